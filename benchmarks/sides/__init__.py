"""One module per contestant. Each function takes a problem, and returns the job that is timed.

A side is imported only in its own process, so that no side's memory counts against another.
"""
