"""Defines the few types that every other package shares."""
