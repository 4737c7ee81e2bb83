"""The claims of Yang and Park (2023), each beside its measurement."""

import numpy as np
import xarray

import fhnjax as fhn
from fhnjax.papers.report import Claim, Report
from fhnjax.papers.yang_park_2023 import figures, graph_claims, graphs, runs, tables
from fhnjax.papers.yang_park_2023.runs import END, FURTHER, SETTLED, SMALL_STRENGTH, STRENGTH, Runs


def report() -> Report:
    found, survey = runs.section_6(), graphs.survey()
    unlinked = runs.small(link=0)
    return Report(
        paper="yang-park-2023",
        citation=(
            "Soo-Oh Yang and Jea-Hyun Park, AIMS Mathematics 8(9), 22385–22410 (2023). "
            "doi:10.3934/math.20231142"
        ),
        setup=(
            "The system of section 6: f = u³/3, ε = 0.01, b = 0.5, a uniform on [0.5, 0.7], and u and v "
            "starting uniform on [-20, 20] and [-10, 10]. The paper's graph and draws are not published. "
            "Ours is random, with the same 53 neurons in layers of 1, 4, 2 and 3 components, and two arcs "
            f"into each later component. The main run has c = {STRENGTH:g} and ends at t = {END}. It is "
            f"continued for {FURTHER} more at {len(found.further)} strengths, from 1% above the "
            f"{found.guarantee.strength:.4g} that Theorem 5.3 asks for (δ = {graphs.DELTA:g}) up to "
            f"{STRENGTH:g}. Precision levels leave out the first {SETTLED} time units of these. Layers are "
            "numbered from 1, as in the paper."
        ),
        claims=[
            graph_claims.quotients(found.model.network),
            _leaders(found),
            _complete(found),
            _boundary(*unlinked),
            _all_layers(found),
            _paths(unlinked[1]),
            graph_claims.lower_bound(survey),
            graph_claims.printed_choice(),
            graph_claims.exact_strength(survey),
            _simulation(found),
            _decay(found),
            _rhythm(found),
        ],
        tables=[tables.components(found), tables.precision(found)],
        figures=[
            figures.graph(found),
            figures.states(found),
            figures.energies(found),
            figures.ripple(found),
            figures.bounds(found, survey),
        ],
    )


def _largest_ratios(found: Runs) -> np.ndarray:
    """Energy over bound for each layer, after the first sample, at which the two are equal."""
    every = [found.early, found.main, *found.further.values()]
    return np.max([(each.layers.energy / each.layers.bound)[1:].max("time") for each in every], axis=0)


def _leaders(found: Runs) -> Claim:
    numbers = {
        "largest_ratio": _largest_ratios(found)[0],
        "final_energy": found.main.layers.energy[-1, 0].item(),
        "level": found.guarantee.energy,
    }
    return Claim(
        title="The first layer's energy stays under its bound",
        where="Theorem 3.1, equation 3.6",
        printed="If c λ + α > 1, the energy is under a curve that falls exponentially to A / (2 b η).",
        measured=(
            f"With η = 1/2, energy / bound is at most {numbers['largest_ratio']:.4f} for t > 0 over the main "
            f"run and its continuations. At t = {END} the energy is {numbers['final_energy']:.3g}, and the "
            f"bound falls to {numbers['level']:.3g}."
        ),
        numbers=numbers,
        criterion="The bound is finite, and the ratio is at most 1.",
        test=lambda x: x["level"] < np.inf and x["largest_ratio"] <= 1,
    )


def _complete(found: Runs) -> Claim:
    gap = np.maximum(found.equal.spread("u").values, found.equal.spread("v").values)
    times = found.equal.run.time.values
    late = times >= times[-1] / 2
    numbers = {"final_gap": gap[-1], "rate": -np.polyfit(times[late], np.log(gap[late]), 1)[0], "b": found.b}
    return Claim(
        title="Equal neurons synchronize completely",
        where="Remark 3.2 (i), section 7",
        printed="If all neurons have the same a, all differences in u and v go to 0 exponentially.",
        measured=(
            f"With one a for all, the largest distance from the mean is {gap[-1]:.2g} at t = {times[-1]:g}, "
            f"and is falling at the rate {numbers['rate']:.3g}."
        ),
        numbers=numbers,
        criterion="The distance is below 1e-4, and the rate is at least the b η = b/2 of equation 3.6.",
        test=lambda x: x["final_gap"] < 1e-4 and x["rate"] >= x["b"] / 2,
    )


def _boundary(system: fhn.Model, run: xarray.Dataset) -> Claim:
    found = runs.boundary_bound(system, run)
    return Claim(
        title="The second layer's energy bound, with the printed constant",
        where="Theorem 4.2",
        printed="The energy is under a curve that runs from E(0) to a level made of σ, K, σ_B and δ.",
        reading="K and σ_B are what the proof defines: bounds on f' and on the distances in the first layer.",
        measured=(
            f"One neuron follows one of two uncoupled leaders, with c = {SMALL_STRENGTH:g} and δ = "
            f"{found['delta']:g}. Its energy starts at {found['first_energy']:.3g} and reaches "
            f"{found['largest_energy']:.3g}, where the level is {found['printed_level']:.3g}. The constant "
            "lacks the term c C_ω σ_B² of equation 4.12. With that term the level is "
            f"{found['restored_level']:.3g}."
        ),
        numbers=found,
        criterion="The energy stays below the larger of E(0) and the level.",
        test=lambda x: x["largest_energy"] <= max(x["first_energy"], x["printed_level"]),
    )


def _all_layers(found: Runs) -> Claim:
    weakest = min(found.further)
    numbers = {
        "largest_ratios": _largest_ratios(found),
        "largest_bound": max(each.layers.bound.max().item() for each in found.further.values()),
        "strength": weakest,
        "precision_u": found.further[weakest].precision("u"),
        "precision_v": found.further[weakest].precision("v"),
    }
    return Claim(
        title="The whole hierarchy synchronizes to a precision level",
        where="Theorem 5.3",
        printed="If c λ + α > 1 + δ in every component, the network synchronizes to within some level.",
        reading=(
            "The level is not given. Below the first layer we use an energy bound that keeps all of what the "
            "layers above inject."
        ),
        measured=(
            f"Below the first layer, energy / bound is at most {max(numbers['largest_ratios'][1:]):.4f}. At "
            f"c = {weakest:.4g}, u stays within {numbers['precision_u']:.3g} of the mean, and v within "
            f"{numbers['precision_v']:.3g}."
        ),
        numbers=numbers,
        criterion="In every layer and at every strength the bound is finite, and the ratio is at most 1.",
        test=lambda x: x["largest_bound"] < np.inf and max(x["largest_ratios"]) <= 1,
    )


def _paths(unlinked: xarray.Dataset) -> Claim:
    cases = {"intact": runs.small()[1], "leaders_apart": unlinked, "arc_cut": runs.small(arc=0)[1]}
    gaps = {name: runs.spread(run.u).sel(time=slice(10, None)).max().item() for name, run in cases.items()}
    return Claim(
        title="Connected leaders and a path from them are what matters",
        where="Remarks 3.2 (iii) and 5.4",
        printed="The first layer must be connected and reach every neuron. Later layers may be split.",
        measured=(
            f"Two linked leaders each feed one follower, with c = {SMALL_STRENGTH:g}. For t from 10 to 20, u "
            f"stays within {gaps['intact']:.2g} of the mean. Without the leaders' link that distance is "
            f"{gaps['leaders_apart']:.3g}, and without one arc it is {gaps['arc_cut']:.3g}."
        ),
        numbers=gaps,
        criterion="The first distance is below 0.01, and the other two are above 1.",
        test=lambda x: x["intact"] < 0.01 and min(x["leaders_apart"], x["arc_cut"]) > 1,
    )


def _tenth(found: Runs, name: str) -> float:
    """When the distance from the mean is last above a tenth of its first value."""
    gap = xarray.concat([found.early.spread(name), found.main.spread(name)[1:]], "time")
    return gap.time[gap > gap[0] / 10].max().item()


def _simulation(found: Runs) -> Claim:
    numbers = {
        "precision_u": found.further[STRENGTH].precision("u"),
        "precision_v": found.further[STRENGTH].precision("v"),
        "time_u": _tenth(found, "u"),
        "time_v": _tenth(found, "v"),
        "sigma": np.ptp(found.a),
        "b": found.b,
    }
    return Claim(
        title=f"At c = {STRENGTH:g}, u synchronizes quickly and v slowly",
        where="Figure 3",
        printed="The network synchronizes to a precision level, u very quickly and v more slowly.",
        measured=(
            f"The distance from the mean falls to a tenth by t = {numbers['time_u']:.2g} in u, and by "
            f"{numbers['time_v']:.2g} in v. In the end it stays within {numbers['precision_u']:.2g} and "
            f"{numbers['precision_v']:.3g}, where the range of a is σ = {numbers['sigma']:.3g}."
        ),
        numbers=numbers,
        criterion="u is at least ten times as quick, and the levels are below σ in u and σ / b in v.",
        test=lambda x: (
            10 * x["time_u"] <= x["time_v"]
            and x["precision_u"] < x["sigma"]
            and x["precision_v"] < x["sigma"] / x["b"]
        ),
    )


def _decay(found: Runs) -> Claim:
    energy = found.main.layers.energy.sum("layer").sel(time=slice(0.5, 5))
    times, logs = energy.time.values, np.log(energy.values)
    line = np.polyfit(times, logs, 1)
    numbers = {"rate": -line[0], "misfit": abs(logs - np.polyval(line, times)).max(), "b": found.b}
    return Claim(
        title="The total energy decays exponentially",
        where="Figure 4",
        printed="On a logarithmic scale the energy falls almost in a straight line for some time.",
        measured=(
            f"For t from 0.5 to 5 the fitted rate is {numbers['rate']:.3g}, and log E is within "
            f"{numbers['misfit']:.2g} of the line."
        ),
        numbers=numbers,
        criterion="The rate is at least 2 b η = b, and log E is within 0.1 of the line.",
        test=lambda x: x["rate"] >= x["b"] and x["misfit"] < 0.1,
    )


def _rhythm(found: Runs) -> Claim:
    numbers = runs.rhythm(found.further[STRENGTH])
    return Claim(
        title="The energy ends in a small periodic oscillation",
        where="Figure 5",
        printed="The energy oscillates periodically, with an amplitude too small to see without zooming in.",
        measured=(
            f"After t = {END} its range is {numbers['swing']:.2g} of its mean. Shifted by the neurons' "
            f"period of {numbers['period']:.4g}, it differs from itself by {numbers['mismatch']:.2g} of its "
            "standard deviation (root mean square)."
        ),
        numbers=numbers,
        criterion="Both fractions are below 0.1.",
        test=lambda x: x["swing"] < 0.1 and x["mismatch"] < 0.1,
    )
