"""The model's terms, each stated once, for all schemes. Imports no numerical library."""
