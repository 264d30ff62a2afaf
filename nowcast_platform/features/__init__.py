"""Holds the trade weights, foreign variables and calendars."""
