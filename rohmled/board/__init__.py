"""From a board file to a checked description to an open Board."""
