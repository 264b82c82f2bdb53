"""The times between gates, and how much an error in each can matter."""
