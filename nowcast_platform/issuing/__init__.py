"""Drafts an issue stage by stage, checks it, and publishes it."""
