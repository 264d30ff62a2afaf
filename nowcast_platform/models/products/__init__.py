"""Holds the models for product panels: many sparse series that add up over a hierarchy."""
