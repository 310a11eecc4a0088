"""The model's terms, each stated once, for all schemes. What the planner uses needs no NumPy."""
