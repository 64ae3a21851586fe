"""What every chip's driver is made of. It sees hal and nothing else."""
