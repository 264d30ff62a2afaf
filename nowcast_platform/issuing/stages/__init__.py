"""Holds the stages, each of which makes some of an issue's tables. `order.py` lists them."""
