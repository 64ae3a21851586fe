"""Simulated chips. A model sees only its wires, and takes its numbers from the datasheet on its own."""
