"""Sending jobs once, keeping their records, and fetching their results."""
