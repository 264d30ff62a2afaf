"""Lists the Harmonized System's chapters, under short titles of our own. They are not the legal texts."""

UNALLOCATED = "00"
"""The trade that a total holds and no chapter does. In the same way, 87XX is in no heading of chapter 87."""

CHAPTERS = {
    "01": "Live animals", "02": "Meat", "03": "Fish and seafood", "04": "Dairy, eggs and honey",
    "05": "Other animal products", "06": "Plants and flowers", "07": "Vegetables", "08": "Fruit and nuts",
    "09": "Coffee, tea and spices", "10": "Cereals", "11": "Flour, malt and starch", "12": "Oil seeds",
    "13": "Gums and plant extracts", "14": "Other plant products", "15": "Fats and oils",
    "16": "Prepared meat and fish", "17": "Sugar and sweets", "18": "Cocoa and chocolate",
    "19": "Bakery goods and pasta", "20": "Prepared fruit and vegetables", "21": "Other prepared food",
    "22": "Drinks", "23": "Animal feed", "24": "Tobacco", "25": "Salt, stone and cement", "26": "Ores",
    "27": "Oil, gas, coal and electricity", "28": "Inorganic chemicals", "29": "Organic chemicals",
    "30": "Pharmaceuticals", "31": "Fertilisers", "32": "Dyes and paints", "33": "Perfumes and cosmetics",
    "34": "Soaps and waxes", "35": "Glues and enzymes", "36": "Explosives and matches",
    "37": "Photographic goods", "38": "Other chemicals", "39": "Plastics", "40": "Rubber",
    "41": "Hides and leather", "42": "Bags and leather goods", "43": "Furs", "44": "Wood", "45": "Cork",
    "46": "Basketware", "47": "Pulp", "48": "Paper and board", "49": "Books and print", "50": "Silk",
    "51": "Wool", "52": "Cotton", "53": "Other plant fibres", "54": "Man-made filaments",
    "55": "Man-made staple fibres", "56": "Felt, nonwovens and rope", "57": "Carpets",
    "58": "Lace and special fabrics", "59": "Coated and industrial fabrics", "60": "Knitted fabrics",
    "61": "Knitted clothing", "62": "Woven clothing", "63": "Household and other textiles", "64": "Footwear",
    "65": "Hats", "66": "Umbrellas and sticks", "67": "Feathers, wigs and artificial flowers",
    "68": "Stone and cement goods", "69": "Ceramics", "70": "Glass", "71": "Gold, gems and jewellery",
    "72": "Iron and steel", "73": "Iron and steel goods", "74": "Copper", "75": "Nickel", "76": "Aluminium",
    "78": "Lead", "79": "Zinc", "80": "Tin", "81": "Other base metals", "82": "Tools and cutlery",
    "83": "Other metal goods", "84": "Machinery and computers", "85": "Electrical goods and electronics",
    "86": "Railway equipment", "87": "Road vehicles", "88": "Aircraft and spacecraft",
    "89": "Ships and boats", "90": "Optical and medical instruments", "91": "Clocks and watches",
    "92": "Musical instruments", "93": "Arms and ammunition", "94": "Furniture and lighting",
    "95": "Toys and sports goods", "96": "Miscellaneous manufactures", "97": "Art and antiques",
    "98": "National special codes", "99": "Special trade",
}  # fmt: skip
