"""Dagster assets, checks, jobs, the schedule and the sensors: thin calls into the pipeline."""
