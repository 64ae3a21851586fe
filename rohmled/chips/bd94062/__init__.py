"""The ROHM BD94062."""
