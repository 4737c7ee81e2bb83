"""Sweep a neuron of your own: two bursting Hindmarsh-Rose cells, joined by a gap junction.

    python sweeps/hindmarsh_rose.py

writes hindmarsh-rose.zarr and hindmarsh-rose.png. To use another neuron, change `hindmarsh_rose` and
its parameters. Delays, noise, the measures and the gradients work as they do for the built-in forms.
"""

import fhnjax as fhn


def hindmarsh_rose(u, v, w, input, r, s):
    """The rates of one neuron, in JAX operations on scalars. `input` is the current plus the coupling."""
    return v - u**3 + 3 * u**2 - w + input, 1 - 5 * u**2 - v, r * (s * (u + 1.6) - w)


model = fhn.Model(
    # The first two variables are always u and v. Each keyword can be swept, as "neuron.r" for one.
    fhn.CustomNeuron(hindmarsh_rose, variables=("u", "v", "w"), current=3.0, r=0.006, s=4.0),
    fhn.networks.pair(),
    fhn.Diffusive(strength=0.5),
    initial=fhn.Initial(u=fhn.Uniform(-1.5, 1.5), v=fhn.Uniform(-10, 0), w=fhn.Uniform(2.5, 3.5)),
)

if __name__ == "__main__":
    axes = {
        "coupling.strength": {"from": 0, "to": 0.8, "points": 17},
        "neuron.current": {"from": 2.0, "to": 3.5, "points": 16},
    }
    # w changes over 1 / r, about 170 units of time, so the transient is long.
    grid = fhn.sweep(
        model,
        axes,
        measures=["sync_error", "rate"],
        end=4000,
        discard=3000,
        dt=0.02,
        out="hindmarsh-rose.zarr",
        overwrite=True,
    )
    fhn.plot.phase_diagram(grid, "sync_error").figure.savefig("hindmarsh-rose.png", dpi=150)
