"""The one receiver. It sees samples and the public plan, nothing else."""
