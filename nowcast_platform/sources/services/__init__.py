"""This package asks the statistical services: one HTTP policy, one reply cache, and a client for each."""
