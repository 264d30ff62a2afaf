"""A draft keeps the results of the stages until they are published as an issue."""
