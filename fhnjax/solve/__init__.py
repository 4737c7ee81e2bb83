"""Solving one batch of runs. Nothing here knows of sweeps or files."""
