"""Estimating a model's parameters from a recording."""
