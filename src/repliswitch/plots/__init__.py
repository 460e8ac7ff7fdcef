"""Stored results in, a Figure out."""
