"""What is measured of a run, and in `theorems` what can be known without one."""
