"""Records what the host sent to a real board, and what it heard."""
