"""The adapter whose pins are simulated wires."""
