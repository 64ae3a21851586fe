"""FAIL pins and read-back, turned into events and, if asked, into recovery."""
