"""Seasonal and calendar adjustment, growth, and the balance of flows."""
