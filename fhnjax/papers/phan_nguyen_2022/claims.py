"""The claims of Phan and Nguyen (2022), each beside its measurement."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray

from fhnjax.papers.phan_nguyen_2022 import figures, orbits, runs
from fhnjax.papers.phan_nguyen_2022.runs import DIRECTIONS, LONG, SHORT, STARTS, STRENGTH, Direction
from fhnjax.papers.report import Claim, Report, Table

Times = Mapping[str, xarray.DataArray]

_KAPPAS = sorted({*np.geomspace(2e-3, 10, 80), *runs.STRENGTHS, *(2 * g for g in runs.STRENGTHS)})
_MIRRORED = (0.1, 0.5, 1.0, 1.4)


def report() -> Report:
    times = {direction.name: runs.times_to_synchrony(direction) for direction in DIRECTIONS}
    exponents = orbits.transverse_exponents(_KAPPAS)
    by_kappa = dict(zip(_KAPPAS, exponents.tolist(), strict=True))
    return Report(
        paper="phan-nguyen-2022",
        citation=(
            "Phan Van Long Em and Nguyen Thi Kim Ngan, International Journal of Mathematics and Computer "
            "Research 10(7), 2812–2816 (2022). doi:10.47191/ijmcr/v10i7.06"
        ),
        setup=(
            "Systems 2 (two-way) and 3 (one-way) with a = 1, b = 0.001, c = 0 and ε = 0.1. The uncoupled "
            f"neuron's period is {orbits.cycle().period:.7f}. The paper gives no initial state, length of "
            f"run or tolerance. We use {STARTS} starts with u and v uniform on [-2, 2]. The time to "
            f"synchrony is the last at which u or v differs between the neurons by {runs.TOLERANCE:g} or "
            f"more, in a run to t = {LONG}; it counts as infinite if it falls in the last tenth."
        ),
        claims=[
            *map(_attractor, DIRECTIONS),
            *map(_theorem, DIRECTIONS),
            *(_synchronizes(each, times[each.name]) for each in DIRECTIONS),
            *(_threshold(each, times[each.name], by_kappa) for each in DIRECTIONS),
            _less_coupling(times),
            _sooner(times),
        ],
        tables=[_speed_table(times, by_kappa), _antiphase_table()],
        figures=[*map(figures.portraits, DIRECTIONS), figures.speed(times, _KAPPAS, exponents)],
    )


def _attractor(direction: Direction) -> Claim:
    found = runs.from_far_away(direction)
    return Claim(
        title=f"The {direction.name} pair has a bounded attractor",
        where=f"Theorem {direction.attractor_theorem}",
        printed="There are K and T such that, from every start, all of |u| and |v| are at most K after T.",
        reading="T may depend on the start, as it does in the proof. K is not given, so we derive one.",
        measured=(
            f"From |u| up to 10 and |v| up to {runs.FAR}, at the four strengths of Figure "
            f"{direction.figure}: for t from 120 to 150, |u| ≤ {max(found['largest_u'].values):.3g} and "
            f"|v| ≤ {max(found['largest_v'].values):.3g}. The derived bounds are at least "
            f"{min(found['bound_u']):.3g} and {min(found['bound_v']):.3g}."
        ),
        numbers=found,
        criterion="Every run is then within the bounds.",
        test=lambda x: all(np.all(np.less_equal(x[f"largest_{z}"], x[f"bound_{z}"])) for z in "uv"),
    )


def _theorem(direction: Direction) -> Claim:
    found, limit = runs.above_guarantee(direction), "M/2" if direction.name == "two-way" else "M"
    return Claim(
        title=f"{direction.name.capitalize()} coupling above {limit} synchronizes",
        where=f"Theorem {direction.synchrony_theorem}",
        printed=f"For g > {limit} the pair synchronizes, with W(t) ≤ W(0) exp(-β t).",
        measured=(
            f"M = {found['M']:g} and β = {found['decay_rate']:g}. At g = {_listed(found['strengths'], 5)}, "
            f"W(t) exp(β t) / W(0) is at most {found['largest_ratio'].item():.4f} for t > 0, and the "
            f"difference at t = 300 is at most {found['largest_final_gap'].item():.1e}."
        ),
        numbers=found,
        criterion="In every run the ratio is at most 1, and the final difference is below 1e-6.",
        test=lambda x: x["largest_ratio"] <= 1 and x["largest_final_gap"] < 1e-6,
    )


def _synchronizes(direction: Direction, times: xarray.DataArray) -> Claim:
    strength = direction.panels[-1]
    found = times.sel({STRENGTH: strength}).values
    numbers = {"strength": strength, "median_time": np.median(found), "longest_time": found.max()}
    measured = f"The time to synchrony has median {np.median(found):.3g} and maximum {found.max():.3g}."
    reading = None
    if direction.name == "two-way":
        numbers["mirrored_gap"] = runs.mirrored_gap(strength)
        reading = "The start is a typical one, and not exactly antisymmetric."
        measured += (
            f" From a start with u₁ = -u₂ and v₁ = -v₂, |u₁ - u₂| still reaches "
            f"{numbers['mirrored_gap']:.3g} near t = {LONG}."
        )
    return Claim(
        title=f"The {direction.name} pair synchronizes at g = {strength:g}",
        where=f"Figure {direction.figure}(d)",
        printed=f"The two potentials coincide at g = {strength:g}.",
        reading=reading,
        measured=measured,
        numbers=numbers,
        criterion=f"All {STARTS} random starts synchronize.",
        test=lambda x: x["longest_time"] < np.inf,
    )


def _threshold(direction: Direction, times: xarray.DataArray, exponents: Mapping[float, float]) -> Claim:
    *lower, printed = direction.panels
    counts = (times.sel({STRENGTH: lower}) < np.inf).sum("seed").values
    rates = [exponents[g * direction.load().network.edges] for g in lower]
    return Claim(
        title=f"The {direction.name} pair needs g = {printed:g}",
        where=f"Section IV, Figure {direction.figure}(a–c)",
        printed=f"Synchrony sets in at g = {printed:g}, and is absent at g = {_listed(lower)}.",
        measured=(
            f"At those three strengths {_listed(counts)} of {STARTS} starts synchronize, and the transverse "
            f"exponents are {_listed(rates)}. A negative exponent means that synchrony is locally stable."
        ),
        numbers={"strengths": lower, "synchronized": counts, "starts": STARTS, "exponents": rates},
        criterion="At each of the three, at least one start fails to synchronize.",
        test=lambda x: max(x["synchronized"]) < x["starts"],
    )


def _median(times: xarray.DataArray) -> xarray.DataArray:
    return times.reduce(np.median, "seed")


def _less_coupling(times: Times) -> Claim:
    guaranteed = [direction.guarantee.strength for direction in DIRECTIONS]
    enough = [
        min(each[STRENGTH].values[_median(each).values <= SHORT], default=np.inf) for each in times.values()
    ]
    return Claim(
        title="Two-way coupling synchronizes at a lower strength",
        where="Sections III to V",
        printed="The two-way pair is easier to synchronize, since it needs a smaller g.",
        reading=f"The g needed is the least that synchronizes half the starts by t = {SHORT}.",
        measured=(
            f"For two-way and one-way coupling, the theorems ask for g above {_listed(guaranteed)}. "
            f"Among the strengths in the first table, the runs need {_listed(enough)}."
        ),
        numbers={"guaranteed": guaranteed, "enough": enough},
        criterion="In the theorems and in the runs, the two-way pair needs the smaller g.",
        test=lambda x: all(two < one for two, one in x.values()),
    )


def _sooner(times: Times) -> Claim:
    strengths = sorted({g for direction in DIRECTIONS for g in direction.panels if g >= 0.01})
    two, one = (_median(each.sel({STRENGTH: strengths})).values for each in times.values())
    return Claim(
        title="Two-way coupling synchronizes sooner",
        where="Title, section III",
        printed="The two networks are compared for speed, in favour of the two-way one. No times are given.",
        reading="Speed is the time to synchrony at equal g.",
        measured=(
            f"At g = {_listed(strengths)}, the median times are {_listed(two)} two-way, and {_listed(one)} "
            "one-way."
        ),
        numbers={"strengths": strengths, "two_way": two, "one_way": one},
        criterion="The two-way median is the shorter at each of the figures' strengths from 0.01 up.",
        test=lambda x: np.less(x["two_way"], x["one_way"]).all(),
    )


def _speed_table(times: Times, exponents: Mapping[float, float]) -> Table:
    two, one = (_median(each).values for each in times.values())
    return Table(
        "The median time to synchrony, and the Floquet exponent of a small difference between the neurons.",
        ["g", "Time, two-way", "Time, one-way", "Exponent, two-way", "Exponent, one-way"],
        [[g, two[i], one[i], exponents[2 * g], exponents[g]] for i, g in enumerate(runs.STRENGTHS)],
    )


def _antiphase_table() -> Table:
    rows: list[list[float | None]] = [
        [g, runs.mirrored_gap(g), orbits.antiphase_exponent(g)] for g in _MIRRORED
    ]
    limit = DIRECTIONS[0].guarantee.strength
    rows += [[g, runs.mirrored_gap(g), None] for g in (limit - 0.01, limit + 0.01)]
    return Table(
        "The two-way pair from an exactly antisymmetric start. A positive exponent means that other starts "
        "leave this orbit. The last two rows lie either side of M/2.",
        ["g", f"Largest |u₁ - u₂| near t = {LONG}", "Exponent of the anti-phase orbit"],
        rows,
    )


def _listed(values: Any, digits: int = 3) -> str:
    *first, last = (f"{value:.{digits}g}" for value in np.ravel(values))
    return f"{', '.join(first)} and {last}"
