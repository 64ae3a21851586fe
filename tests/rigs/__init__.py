"""Stand-ins for hardware, underneath the real adapter libraries."""
