"""Reads a board file, and checks it."""
