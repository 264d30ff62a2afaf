"""This package holds where data come from: the services, users' files and the simulated world."""
