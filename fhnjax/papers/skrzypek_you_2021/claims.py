"""The claims of Skrzypek and You (2021), each beside its measurement."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray

import fhnjax as fhn
from fhnjax.papers.report import Claim, Report, Table
from fhnjax.papers.skrzypek_you_2021 import Neuron, figures, pair, runs
from fhnjax.papers.skrzypek_you_2021.runs import END, LATE, NEURONS, SIZE, STRENGTH, TOLERANCE

Grids = Mapping[Neuron, xarray.Dataset]
Numbers = Mapping[str, Any]


def report() -> Report:
    grids = {neuron: runs.diagram(neuron) for neuron in NEURONS}
    outside: Numbers = {neuron: runs.from_outside(neuron) for neuron in NEURONS}
    fronts = [runs.Front.settled(3, 4.0, 1e6), runs.Front.settled(2, 10.0, 2e4)]
    return Report(
        paper="skrzypek-you-2021",
        citation=(
            "Lesław Skrzypek and Yuncheng You, Dynamics and synchronization of boundary coupled "
            "FitzHugh-Nagumo neural networks (2021). Cited as numbered in the preprint of 27 May 2020."
        ),
        setup=(
            "The paper has no simulation and no numbers. We take f = u - u³/3 and d = σ = 1, so λ = 1/6, "
            "φ = 3/2 and γ = 1, and the best constants of inequality 5.8. The oscillatory neuron has "
            "ε = 0.08, a = 0.7, b = 0.8 and J = 0.5, and the bistable one ε = 0.5, a = 0.2, b = 2 and "
            "J = 0.1. Unless stated, a pair lives on an interval of size 2, touches at both ends with p = 1, "
            f"and starts from u = (1.5, -1) and w = (0, 0.5). Limits in time are taken from t = {LATE} to "
            f"{END}, and synchrony is an asynchronous degree below {TOLERANCE:g} there. Theorem 4.2 and "
            "Corollary 4.3 are not measured, since their constants are not explicit."
        ),
        claims=[
            _bounded(outside, "Solutions enter the ball Q", "3.2", "‖u_i‖² + ‖w_i‖²", "squares", "Q"),
            _bounded(outside, "Solutions are bounded in L⁴", "4.1", "∫ u_i⁴ + ‖w_i‖²", "fourths", "L"),
            _can_be_met(grids),
            _is_sufficient([front.numbers() for front in fronts]),
            _identity(fronts[0]),
            _strong_coupling(),
            _eigenvalue_condition(grids),
            _rate(),
        ],
        tables=[_constants(grids)],
        figures=[
            figures.diagrams(grids),
            figures.pair_fields(),
            figures.square_fields(),
            figures.fronts(fronts),
        ],
    )


def _bounded(found: Numbers, title: str, theorem: str, term: str, key: str, bound: str) -> Claim:
    cases = [
        f"{float(x[key]):.3g} for the {neuron} pair, where {bound} = {x[bound]:.4g}"
        for neuron, x in found.items()
    ]
    return Claim(
        title=title,
        where=f"Theorem {theorem}",
        printed=f"From every start, the sum over neurons of {term} ends up at most {bound}.",
        measured=f"From outside the ball Q, the sum for t from 150 to 200 is at most {', and '.join(cases)}.",
        numbers=found,
        criterion=f"Both sums are below {bound}.",
        test=lambda x: all(each[key] < each[bound] for each in x.values()),
    )


def _can_be_met(grids: Grids) -> Claim:
    ratios, together = [], []
    for neuron, grid in grids.items():
        thresholds = grid[SIZE].copy(data=[each.signal_threshold for each in runs.guarantees(neuron)])
        ratios.append((grid.boundary_signal / thresholds).max().item())
        together += grid.boundary_signal.values[grid.asynchronous_degree.values < TOLERANCE].tolist()
    points = sum(grid.status.size for grid in grids.values())
    return Claim(
        title="The threshold condition can be met",
        where="Condition 5.2",
        printed="A network synchronizes if, from every start, p lim inf Σ ∫ (u_i - u_j)² on Γ exceeds R.",
        measured=(
            f"Over the {points} points of the diagrams the left side is at most {max(ratios):.1e} R. On the "
            f"{len(together)} that synchronize it is at most {max(together):.1e}. Equal neurons stay equal, "
            "so some start always makes it 0."
        ),
        numbers={"largest_ratio": max(ratios), "synchronized": len(together), "their_signal": max(together)},
        criterion="The left side exceeds R at one point or more.",
        test=lambda x: x["largest_ratio"] > 1,
    )


def _is_sufficient(fronts: Sequence[Numbers]) -> Claim:
    def described(x: Numbers) -> str:
        earlier, later = x["eigenvalues"]
        return (
            f"{x['neurons']} neurons of size {x['size']:g} at p = {x['strength']:g} come to rest, to within "
            f"{float(x['drift']):.0e}, with a left side of {x['signal']:.5g} against R = {x['R']:.5g}, and "
            f"an asynchronous degree of {float(x['degree']):.3g}. The leading eigenvalue is {later:.3e} "
            f"({earlier:.3e} in an earlier window), so this state is {'unstable' if later > 0 else 'stable'}."
        )

    return Claim(
        title="A solution that meets the threshold synchronizes",
        where="Theorem 5.2",
        printed="The left side of 5.2 above R implies synchrony, at an exponential rate.",
        reading="Both the condition and the conclusion apply to one solution, not to every start.",
        measured=(
            "Bistable neurons are joined end to end, and the two halves of this cable start in different "
            f"states. {' '.join(map(described, fronts))} Each eigenvalue is the fitted growth rate of a "
            f"disturbance of {runs.NUDGE:g} in one neuron."
        ),
        numbers={"fronts": fronts},
        criterion="Each of these solutions either stays below R or synchronizes.",
        test=lambda x: all(each["signal"] <= each["R"] or each["degree"] < TOLERANCE for each in x["fronts"]),
    )


def _identity(front: runs.Front) -> Claim:
    sides = front.sides_of_identity()
    return Claim(
        title="The coupling terms add up to the boundary signal",
        where="Equation 5.12",
        printed="The sums Σ G_ij and Σ ∫ (u_i - u_j)² on Γ are equal, because a cross term vanishes.",
        measured=f"For the three neurons at rest they are {sides['left']:.3g} and {sides['right']:.4g}.",
        numbers=sides,
        criterion="They agree to 1%.",
        test=lambda x: abs(x["left"] - x["right"]) <= 0.01 * x["right"],
    )


def _strong_coupling() -> Claim:
    distances = (runs.squared_distance(runs.pair_run(p, runs.LARGE, "bistable")) for p in runs.STRONG)
    degrees = [2 * np.sqrt(each.sel(time=slice(LATE, None)).max().item()) for each in distances]
    return Claim(
        title="Strong enough coupling synchronizes",
        where="Opening of section 5",
        printed="The theorem is offered as a threshold for the coupling strength and the boundary signals.",
        reading="A large enough p is sufficient by itself.",
        measured=(
            f"For the bistable pair of size {runs.LARGE:g}, the asynchronous degree is "
            + ", ".join(f"{x:.3g} at p = {p:g}" for x, p in zip(degrees, runs.STRONG, strict=True))
            + "."
        ),
        numbers={"strengths": runs.STRONG, "degrees": degrees},
        criterion="The pair synchronizes at one of these strengths.",
        test=lambda x: min(x["degrees"]) < TOLERANCE,
    )


def _eigenvalue_condition(grids: Grids) -> Claim:
    inside, outside = [], []
    for neuron, grid in grids.items():
        needed = grid[SIZE].copy(data=[each.strength for each in runs.guarantees(neuron)])
        degree, met = xarray.broadcast(grid.asynchronous_degree, grid[STRENGTH] > needed)
        inside += degree.values[met.values].tolist()
        outside += degree.values[~met.values].tolist()
    others, strength = sum(x < TOLERANCE for x in outside), fhn.theory.boundary_guarantee(pair()).strength
    return Claim(
        title="An explicit threshold synchronizes a pair",
        where="Theorem 5.2, amended",
        printed="Past a threshold that the parameters give explicitly, the network synchronizes.",
        reading=(
            "For a pair, d k₁² > γ replaces condition 5.2. k₁² is the first eigenvalue of the difference, "
            "from k tan(k size / 2) = 2p. This condition is not in the paper."
        ),
        measured=(
            f"At size 2 it asks for p > {strength:.4f}. At the {len(inside)} points of the diagrams that "
            f"meet it, the asynchronous degree is at most {max(inside):.1e}. It is not necessary: {others} "
            f"of the other {len(outside)} points synchronize too."
        ),
        numbers={
            "strength": strength,
            "points": len(inside),
            "largest_degree": max(inside),
            "others": others,
        },
        criterion="Every point that meets it synchronizes.",
        test=lambda x: x["largest_degree"] < TOLERANCE,
    )


def _rate() -> Claim:
    printed = [fhn.theory.boundary_guarantee(pair(p)).decay_rate for p in runs.STRONG]
    found = [-runs.growth_rate(runs.squared_distance(runs.pair_run(p, 2)), (40, 200)) for p in runs.STRONG]
    return Claim(
        title="Synchrony comes at the rate μ",
        where="Proof of Theorem 5.2",
        printed="The squared distance between neurons falls as exp(-μ t), with μ = 2 min(η₁ d, ε b).",
        reading="The pair meets d k₁² > γ + ε b in place of condition 5.2.",
        measured=(
            f"For the oscillatory pair μ = {printed[0]:g}. The rate fitted from t = 40 to 200 is "
            + ", ".join(f"{x:.4f} at p = {p:g}" for x, p in zip(found, runs.STRONG, strict=True))
            + "."
        ),
        numbers={"strengths": runs.STRONG, "mu": printed, "rates": found},
        criterion="Each fitted rate is at least μ.",
        test=lambda x: np.greater_equal(x["rates"], x["mu"]).all(),
    )


def _constants(grids: Grids) -> Table:
    rows = []
    for neuron, grid in grids.items():
        together = grid.asynchronous_degree.squeeze("seed") < TOLERANCE
        for size, each in zip(runs.SIZES, runs.guarantees(neuron), strict=True):
            least = min(grid[STRENGTH].values[together.sel({SIZE: size}).values], default=None)
            constants = [each.absorbing_bound, each.signal_threshold, each.decay_rate]
            rows.append([neuron, size, *constants, each.strength, least])
    return Table(
        "The paper's constants for a pair, the p that d k₁² > γ asks for, and the least p of the diagram "
        f"that synchronizes by t = {LATE}.",
        ["Neuron", "Size", "Q", "R", "μ", "p, guaranteed", "p, measured"],
        rows,
    )
