"""Run circuits through IBM's Sampler, on a device or locally on a fake backend."""
