"""What is simulated. Nothing here knows of solvers, sweeps or files."""
