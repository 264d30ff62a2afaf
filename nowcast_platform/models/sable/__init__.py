"""Holds SABLE (team Blue bird, AI for Trade Global Challenge): an anchor, a Huber correction and guards."""
