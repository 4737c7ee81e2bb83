"""Readable names for the axes of a picture."""

import re

from fhnjax.plot.style import plain

_WORDS = {
    "sync_error": "synchronization error",
    "sync_time": "time to synchronize",
    "precision_u": "largest deviation of u",
    "precision_v": "largest deviation of v",
    "lyapunov": "largest Lyapunov exponent",
    "transverse_lyapunov": "transverse Lyapunov exponent",
    "lyapunov_energy": "Lyapunov energy",
    "rate": "spike rate",
    "isi_cv": "CV of interspike intervals",
    "episodes": "rate of synchronous episodes",
    "fourier_response": "Fourier response",
    "spectrum": "power spectral density",
    "intervals": "number of intervals",
    "interval": "interspike interval",
    "fc_correlation": "correlation with the target connectivity",
    "fc_error": "distance from the target connectivity",
    "neuron.current": "input current",
    "network.n": "number of neurons",
    "time.dt": "time step",
}


def readable(name: str) -> str:
    """The label of a measure, dimension or path: "couplings.inner.strength" is "inner coupling strength"."""
    first, *rest = name.split(".")
    if name in _WORDS:
        return _WORDS[name]
    if first == "parameters" and rest:
        return plain(" ".join(rest))
    if first == "neuron" and rest:
        return plain(f"neuron parameter {' '.join(rest)}")
    words = [rest[0], first[:-1], *rest[1:]] if first in ("couplings", "noises") and rest else [first, *rest]
    return plain(re.sub(r"(?<=\w)_(?=\w)", " ", " ".join(words)))
