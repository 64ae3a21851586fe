"""The ROHM BD6586."""
