"""The `nowcast` command: parses, calls, prints."""
