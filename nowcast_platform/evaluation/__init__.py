"""Holds the metrics, scores and lag selection."""
