"""This package says what is nowcast: the settings of a target, and the built-in ones as TOML."""
