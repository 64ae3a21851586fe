"""The ROHM BD81A74."""
