"""Draws the HTML report: one file, with its styles, script and charts inside."""
