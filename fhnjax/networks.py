"""Ways to make a network.

Every generated edge has weight 1. `normalize="max"` divides all weights by the largest in size, and
`"rows"` makes the weights onto each neuron sum to 1. A random graph is drawn anew for each seed of a
run, unless it is given a `seed` of its own.
"""

from fhnjax.model.generators import (
    chain,
    complete,
    from_matrix,
    from_networkx,
    lattice,
    pair,
    random,
    ring,
    scale_free,
    small_world,
    star,
)
from fhnjax.model.network import from_edges

__all__ = [
    "chain",
    "complete",
    "from_edges",
    "from_matrix",
    "from_networkx",
    "lattice",
    "pair",
    "random",
    "ring",
    "scale_free",
    "small_world",
    "star",
]
