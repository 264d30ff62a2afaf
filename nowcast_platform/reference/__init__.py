"""This package holds facts about the world: countries, and the names of products."""
