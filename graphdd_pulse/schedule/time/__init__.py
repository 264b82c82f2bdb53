"""When each step of a circuit starts."""
