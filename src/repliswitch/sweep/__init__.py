"""Grids of parameters: checking them, cutting them into blocks, and putting the results together."""
