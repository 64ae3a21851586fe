"""Readers of recorded wires. They know no chip."""
