"""Holds the data home: declared tables, immutable batches, and the DuckDB views over them."""
