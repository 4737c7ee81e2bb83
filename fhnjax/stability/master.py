"""The master stability function (Pecora and Carroll 1998), with delay too (Dhamala et al. 2004).

Three neurons on a circulant graph can have any row sum and any pair of conjugate eigenvalues. So the
function is computed as the transverse exponent of such a graph. That works for any coupling without edge
variables, and needs no separate variational equation.
"""

import functools
import itertools
from collections.abc import Sequence
from typing import Any, Unpack

import numpy as np
import scipy.stats
import xarray
from jaxtyping import Complex, Float

from fhnjax import limits
from fhnjax.analysis.lyapunov import NO_SYNCHRONY, TransverseLyapunov
from fhnjax.batch.evaluator import Evaluator, Measured
from fhnjax.batch.unknowns import Unknowns
from fhnjax.errors import InputError
from fhnjax.inverse.job import Job
from fhnjax.inverse.threshold.crossings import Probe, Search, first_probes, search_all
from fhnjax.labels import require_plain, unlabelled
from fhnjax.model import places
from fhnjax.model.couplings.forms import Lag
from fhnjax.model.distributions import AbstractDistribution
from fhnjax.model.model import Model
from fhnjax.model.networks import conversions
from fhnjax.model.networks.laplacian import transverse_eigenvalues
from fhnjax.model.one_coupling import with_one_coupling
from fhnjax.model.part import Part
from fhnjax.model.values import Rule, brief, checked_bracket, is_plain, whole
from fhnjax.progress import progress_bar
from fhnjax.solve.devices import on_cpu
from fhnjax.solve.planning.exponent_time import time_for_exponents
from fhnjax.solve.tangent import SEGMENTS
from fhnjax.solve.time import TimeOptions, require_time_keys
from fhnjax.system.batch import Batch
from fhnjax.system.system import System

Numbers = Complex[np.ndarray, " point"]

# How many neurons ahead the source of each of the nine edges is.
_AHEAD = (np.arange(3) - np.arange(3)[:, None]).ravel() % 3


def master_stability(
    model: Model, nu: Any, *, seed: int | None = None, **time: Unpack[TimeOptions]
) -> xarray.Dataset:
    """The transverse `exponent`, and its `stderr`, at each ν = strength × an eigenvalue of the Laplacian.

    The Laplacian is diag(row sums of W) - W. A network is locally stable in synchrony if the exponent is
    negative for each of its eigenvalues, other than the 0 along synchrony.

    Args:
        model: Equal neurons, and one delay for all edges. Unless the coupling vanishes in synchrony, the
            synchronous run depends on the model's strength times its row sum, which is held fixed.
        nu: Real or complex numbers: a list, or a table such as `real + 1j * imaginary[:, None]`.
        seed: Decides the initial state and any common noise. Default 0.
        **time: The keys of the [time] table. By default, about a hundred cycles after a transient.
    """
    require_time_keys(time, master_stability)
    require_plain(nu := unlabelled(nu), "nu")
    job, nu = Job.of(model, "master_stability", seed, time), np.atleast_1d(np.asarray(nu))
    if nu.dtype.kind not in "iufc" or nu.ndim > 2 or not nu.size or not np.isfinite(nu).all():
        raise InputError(f"nu is {brief(nu)}. Give a list or a table of finite numbers.")
    triangle = _Triangle(job, model := _uniform(job), nu.size, None)
    found = triangle(float(model.coupling.strength) * triangle.row_sum, nu.ravel(), np.ones(nu.size))
    dimensions = ("row", "column") if nu.ndim == 2 else ("point",)
    variables = dict(zip(("exponent", "stderr", "status"), (*found.values, found.status), strict=True))
    return xarray.Dataset(
        {name: (dimensions, x.reshape(nu.shape)) for name, x in variables.items()}, {"nu": (dimensions, nu)}
    )


def stable_ranges(
    model: Model,
    bracket: Sequence[float],
    *,
    probes: int = 17,
    seed: int | None = None,
    progress: bool = True,
    **time: Unpack[TimeOptions],
) -> list[tuple[float, float]]:
    """The ranges of coupling strength within `bracket` where the model's network is stable in synchrony.

    They are predicted from its eigenvalues by `master_stability`, with ends narrowed to 1e-4 of the bracket.
    A range that lies between two of the first `probes` of the bracket may be missed.

    Args:
        model: A model of equal neurons with one coupling, or an experiment.
        bracket: The lowest and the highest strength.
        probes: The number of strengths that are tried first.
        seed: Decides the initial state, and any random graph. Default 0.
        progress: Whether to show a bar on standard error.
        **time: The keys of the [time] table. All may be left out.
    """
    require_time_keys(time, stable_ranges)
    job = Job.of(model, "stable_ranges", seed, time)
    low, high = checked_bracket(bracket, "bracket")
    modes = transverse_eigenvalues((model := _uniform(job)).network)
    triangle = _Triangle(job, model, max(4, len(modes)), "forward")
    probes = whole(probes, "probes", 2)
    limits.require_points(probes * len(modes), "runs in the search", "Use fewer probes.")
    search = Search(first_probes(low, high, probes).tolist(), 1e-4 * (high - low))

    def evaluate(owners: np.ndarray, strengths: np.ndarray) -> list[Probe]:
        found = triangle(triangle.row_sum, np.tile(modes, len(strengths)), np.repeat(strengths, len(modes)))
        if np.isnan(found.values).any():
            failed = strengths[np.isnan(found.values[0]).argmax() // len(modes)]
            raise InputError(f"The synchronous run fails at the strength {failed:g}. Narrow the bracket.")
        worst = found.values[0].reshape(-1, len(modes)).argmax(1) + len(modes) * np.arange(len(strengths))
        margins = scipy.stats.t.ppf(0.975, SEGMENTS - 1) * found.values[1, worst]
        bar.update(len(strengths))
        return [
            Probe(*row)
            for row in zip(strengths, found.values[0, worst], found.gradient[0, worst], margins, strict=True)
        ]

    with progress_bar(progress, "strengths") as bar:
        search_all([search], evaluate)
    if doubts := search.doubts() + [each.value for each in search.crossings() if not each.settled]:
        raise InputError(
            f"At the strength {doubts[0]:g} the exponent cannot be told from 0. Raise time.end, or narrow "
            "the bracket. A network in several pieces is never stable."
        )
    first = next((probe.sign for probe in search.probes if probe.sign), 1)
    ends = [low, *(float(crossing.value) for crossing in search.crossings()), high]
    return list(itertools.pairwise(ends))[first > 0 :: 2]


class _Triangle:
    """The transverse exponent of three neurons, whose weights give the wanted row sum and eigenvalue."""

    def __init__(self, job: Job, model: Model, lanes: int, gradients: Any) -> None:
        self.seed, self.row_sum = job.seed, _row_sum(model)
        parts: Any = model.sections() | {"network": conversions.from_matrix(np.ones((3, 3)))}
        triangle = Model(**parts)
        measures = [TransverseLyapunov(), TransverseLyapunov(stderr=True)]
        unknowns = Unknowns(triangle, ["coupling.strength", "network.weights"])
        self.runs = Evaluator(
            unknowns, time_for_exponents(job.time, triangle), measures, lanes, gradients, moving=1
        )

    def __call__(
        self, row_sum: float, eigenvalues: Numbers, strengths: Float[np.ndarray, " point"]
    ) -> Measured:
        turns = np.exp(-2j * np.pi * _AHEAD / 3)[:, None]
        weights = (row_sum + 2 * ((row_sum - eigenvalues) * turns).real) / 3
        found = self.runs(np.vstack([strengths, weights]), np.full(len(strengths), self.seed))
        if np.any(np.isnan(found.values[0]) & (found.status == 0)):
            raise InputError(f"There is no master stability function here, since {NO_SYNCHRONY}.")
        return found


def _uniform(job: Job) -> Model:
    """The job's model, with no value that depends on the number of neurons or on which one it is."""
    model = with_one_coupling(job.model, job.seed, "The master stability function")
    parameters, n = model.parameters, model.network.n
    uniform = {name: parameters.number(parameters[name], n, name) for name in parameters.uniform_names()}

    def plain(place: str, name: str, value: Any, rule: Rule) -> Any:
        names = parameters.used_by(value)
        if rule.reads and names and names.isdisjoint({"i", "j", "n", *parameters} - uniform.keys()):
            return value
        if name != "speed" and not parameters.varies(value):
            return np.asarray(parameters.number(value, n, f"{place}.{name}"))
        if (
            rule.role == "initial"
            and (is_plain(value) or isinstance(value, AbstractDistribution))
            and not names
        ):
            return value[0] if is_plain(value) else value
        if place == "initial":
            with on_cpu():
                return np.asarray(System(Batch.of(model, job.seed), float).start[name])[0, 0]
        raise InputError(
            f"{place}.{name} is {brief(value)}, but the master stability function needs "
            "equal neurons and one delay. Give one number, and coupling.delay in place of a speed."
        )

    def changed(place: str, part: Part) -> Part:
        if place in ("control", "response", "space") or isinstance(part, Lag) or getattr(part, "group", None):
            raise InputError(
                f"The master stability function does not cover the model's {place}. "
                "Use the measure transverse_lyapunov on the whole network."
            )
        return part if place == "parameters" else part.map_numbers(functools.partial(plain, place))

    return model.replace(
        places.map_parts(model.sections(), changed) | {"parameters": uniform, "groups": None}
    )


def _row_sum(model: Model) -> float:
    """The sum of the weights onto each neuron. If the coupling vanishes in synchrony, 0 serves as well."""
    coupling, sums = model.coupling, model.network.matrix().sum(1)
    if coupling.vanishes_in_synchrony():
        return 0.0
    if np.ptp(sums) > 1e-12 * abs(sums).max() or not model.network.edges:
        raise InputError(
            f"The weights onto a neuron sum to between {sums.min():g} and {sums.max():g}. With this coupling "
            'synchrony needs equal sums. Give such a network, or use network.normalize = "rows".'
        )
    return float(sums[0])
