"""Runs models on what was known, through the cache."""
