"""The figures that combine the issues of several targets."""
