"""Each stage makes some of the tables of an issue. `order.py` lists them."""
