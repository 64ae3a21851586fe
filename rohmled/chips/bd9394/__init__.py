"""The ROHM BD9394."""
