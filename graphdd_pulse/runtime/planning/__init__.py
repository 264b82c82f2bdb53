"""IBM's limits on a job, and its estimated QPU time."""
