"""The processes that compile, on this machine or on a cluster."""
