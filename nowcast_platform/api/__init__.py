"""Holds the functions that Python users call. None of them imports Dagster."""
