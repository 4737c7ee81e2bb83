"""Neurons that fill a box, and are coupled through its boundary."""
