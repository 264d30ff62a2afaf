"""Gives the best answer for the data in hand: members weighted, and intervals set, by past errors."""
