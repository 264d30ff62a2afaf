"""Builds the static site: every target of a home, as of one month."""
