"""Where data come from: the services, users' files and the simulated world."""
