"""The monthly work, free of Dagster: what is known, what the models say, what gets published."""
