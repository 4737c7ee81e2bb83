"""The runs behind the report, reduced to what it shows."""

import dataclasses
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

import fhnjax as fhn
from fhnjax.papers.ibrahim_2021 import START, chain, one_way, rings, two_way
from fhnjax.papers.ibrahim_2021.rings import PLACES, Case

END, WINDOW, NOISE = 300, 50, 1e-4
PAIRS = 5  # The number of pairs of neighbours that the figures show for each ring.
ZERO_LAG_SEEDS = 4

PRINTED = {1: Case(1, "sum", "own"), 2: Case(2, "product", "first")}
OTHER_READINGS = (
    Case(1, "product", "own"),
    Case(2, "product", "own"),
    Case(2, "sum", "first"),
    Case(2, "sum", "own"),
)


class Setting(NamedTuple):
    """One of the paper's four experiments. Its figures are `figure` and the next."""

    name: str
    case: Case
    figure: int
    table: int

    @property
    def free(self) -> Case:
        return self.case._replace(gain=0.0)


SETTINGS = (
    Setting("one-way rings without noise", PRINTED[1], 2, 2),
    Setting("one-way rings with noise", PRINTED[1]._replace(noise=NOISE), 4, 3),
    Setting("two-way rings without noise", PRINTED[2], 6, 4),
    Setting("two-way rings with noise", PRINTED[2]._replace(noise=NOISE), 8, 5),
)


@dataclasses.dataclass(frozen=True)
class Errors:
    """The lag errors of one variable. Each list has a number per size, over the last window."""

    rms: list[float]
    earlier_rms: list[float]  # over the window before
    mean: list[float]
    unlagged_mean: list[float]  # of the difference between neighbours at the same time
    traces: Float[np.ndarray, "size time pair"]


def errors(case: Case) -> dict[str, Errors]:
    """The lag errors of u and v, keyed by the paper's names "x" and "y"."""
    run = rings.run(case, END)
    return {"x": _reduced(run.u.values), "y": _reduced(run.v.values)}


def _reduced(values: Float[np.ndarray, "time neuron"]) -> Errors:
    samples, random = round(WINDOW / rings.SAVE_EVERY), np.random.default_rng(0)
    lagged, late = rings.lag_errors(values), values[-samples:]
    unlagged = late - late[:, rings.NEXT]
    each = [lagged[:, place] for place in PLACES.values()]
    return Errors(
        rms=[np.sqrt(np.mean(ring[-samples:] ** 2)) for ring in each],
        earlier_rms=[np.sqrt(np.mean(ring[-2 * samples : -samples] ** 2)) for ring in each],
        mean=[ring[-samples:].mean() for ring in each],
        unlagged_mean=[unlagged[:, place].mean() for place in PLACES.values()],
        traces=np.stack([ring[:, random.choice(ring.shape[1], PAIRS, replace=False)] for ring in each]),
    )


def without_lags(theorem: int) -> float:
    """The largest RMS error, over the seeds, of five neurons whose lags are all 0."""
    model = (one_way if theorem == 1 else two_way)().replace({"coupling.delay": None})
    grid = fhn.sweep(
        model,
        measures="lag_error",
        seeds=ZERO_LAG_SEEDS,
        end=2 * END,
        discard=2 * END - WINDOW,
        dt=rings.DT,
        solver="heun",
        progress=False,
        check=False,
    )
    return float(grid.lag_error.values.max())


class Trial(NamedTuple):
    """A run of one of the two laws that are not the paper's."""

    law: str
    n: int
    steps_per_time: int


class Outcome(NamedTuple):
    end: float
    lag_error: float
    amplitude: float
    control_effort: float


# The two steps of a pair are close enough to share a compilation.
TRIALS = (
    Trial("chain", 5, 60),
    Trial("chain", 5, 100),
    Trial("ring", 5, 60),
    Trial("ring", 5, 100),
    Trial("ring", 1000, 50),
)


def outcome(trial: Trial) -> Outcome:
    """Measure a trial. Its lags are those that seed 0 draws, and are not whole numbers of steps."""
    if trial.law == "chain":
        # The jump at the switch-on has to travel the whole chain, at a mean lag of 19 per neuron.
        model, end = chain(trial.n), END + 22 * trial.n
    else:
        model, end = two_way(trial.n, control=fhn.control.LagRing(4, start=START)), END
    measures = list(Outcome._fields[1:])
    grid = fhn.sweep(
        model,
        measures=measures,
        end=end,
        discard=end - WINDOW,
        dt=1 / trial.steps_per_time,
        save_every=0.1,
        progress=False,
        check=False,
    )
    return Outcome(end, *(grid[name].item() for name in measures))
