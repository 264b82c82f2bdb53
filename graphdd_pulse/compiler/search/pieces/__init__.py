"""The search's own picture of a circuit, in which it does not matter how the gates were written."""
