"""Fit a model to measured switching rates, and say what they cannot tell."""
