"""Holds studies of past months: backtests and lag selection."""
