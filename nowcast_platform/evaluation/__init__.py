"""Metrics, scores and lag selection."""
