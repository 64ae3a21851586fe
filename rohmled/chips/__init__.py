"""The drivers: one folder a chip, and here what they share. They see hal and nothing else."""
