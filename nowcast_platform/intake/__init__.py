"""How data enter a home: fetches, imports, the inbox, and the doctor that checks them."""
