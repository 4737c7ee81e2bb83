"""Fitting a model's numbers so that its measures meet a target."""
