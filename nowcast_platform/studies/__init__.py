"""Studies of past months: backtests and lag selection."""
