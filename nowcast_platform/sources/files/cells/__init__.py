"""This package is the second stage: a cell's text becomes a month, a number or a code."""
