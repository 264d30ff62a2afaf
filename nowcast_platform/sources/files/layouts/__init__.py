"""This package is the third stage: cells become records, each a value with its series and month."""
