"""This package is a simulated world, which stands in for the services in the demo and in tests."""
