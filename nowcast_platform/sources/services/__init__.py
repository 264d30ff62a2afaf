"""The statistical services: one HTTP policy, one spool of replies, and a client for each service."""
