"""Controllers: inputs that are worked out from the state, and from its past."""
