"""Many runs: a grid of points, cut into tiles, solved on every core and device."""
