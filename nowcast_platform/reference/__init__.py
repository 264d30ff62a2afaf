"""Facts about the world: countries, and the names of products."""
