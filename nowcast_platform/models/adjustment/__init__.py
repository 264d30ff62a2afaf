"""Adjusts for the season and the calendar, and computes growth and the balance of flows."""
