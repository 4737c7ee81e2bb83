"""A slow, plain solver: Heun's method on dense matrices, with the whole past kept in a list."""

import numpy as np


def heun(neuron, coupling, u, v, delay, self_delay, dt, kicks):
    """`coupling(source, own, u)` gets delayed (variable, i, j) arrays and returns (input, extra v')."""
    n, states = len(u), [np.array([u, v], float)]
    targets, sources = np.indices((n, n))

    def rates(nodes):
        """At the time of the last node."""
        grid, now = np.arange(len(nodes)) * dt, (len(nodes) - 1) * dt
        series = np.array(nodes)

        def past(neurons, delays):
            pairs = list(zip(neurons.ravel(), delays.ravel(), strict=True))
            values = [[np.interp(now - d, grid, series[:, k, j]) for j, d in pairs] for k in (0, 1)]
            return np.reshape(values, (2, n, n))

        drive, extra = coupling(past(sources, delay), past(targets, self_delay), nodes[-1][0])
        du, dv = neuron(*nodes[-1], drive)
        return np.array([du, dv + extra])

    for kick in kicks:
        first = rates(states)
        guess = states[-1] + dt * first + kick
        states.append(states[-1] + dt / 2 * (first + rates([*states, guess])) + kick)
    return np.array(states)
