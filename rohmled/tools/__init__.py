"""Jobs that are done with a board or with its file."""
