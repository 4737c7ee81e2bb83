"""What the papers' theorems promise for a model, without running it."""
