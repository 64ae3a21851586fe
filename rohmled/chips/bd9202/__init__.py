"""The ROHM BD9202."""
