"""`method="exact"`: GraphDD as the paper gives it."""
