"""Datasheet arithmetic that several chips share, for checking a board and for choosing its parts."""
