"""The claims of Ibrahim et al. (2021), each beside its measurement."""

from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

from fhnjax.papers.ibrahim_2021 import SIZES, START, figures, rings, runs
from fhnjax.papers.ibrahim_2021.figures import Found
from fhnjax.papers.ibrahim_2021.runs import END, SETTINGS, WINDOW, Outcome, Setting, Trial
from fhnjax.papers.report import Claim, Report, Table

_TOLERANCE = 1e-6
# Lenient, so that no verdict against a printed law rests on the solver's accuracy.
_LOOSE = 1e-3
_CONVERGES = "The lag errors of equation 4 go to zero in x and y."


def report() -> Report:
    cases = [*(case for each in SETTINGS for case in (each.free, each.case)), *runs.OTHER_READINGS]
    # Most of the time goes to compiling, which a second thread can do meanwhile.
    with ThreadPoolExecutor(1) as other:
        pending = other.map(runs.outcome, runs.TRIALS)
        try:
            found = {case: runs.errors(case) for case in cases}
            unlagged = {theorem: runs.without_lags(theorem) for theorem in runs.PRINTED}
            outcomes = dict(zip(runs.TRIALS, pending, strict=True))
        finally:
            other.shutdown(cancel_futures=True)
    return Report(
        paper="ibrahim-2021",
        citation=(
            "M. M. Ibrahim, M. A. Kamran, M. M. N. Mannan, I. H. Jung and S. Kim, Scientific Reports 11 "
            "(2021). doi:10.1038/s41598-021-82886-x"
        ),
        setup=(
            f"Equations 1, 2, 6 and 7 with the numbers of Table 1, on rings of {SIZES[0]} to {SIZES[-1]} "
            f"neurons, with the control on from t = {START:g}. Strengths, lags and initial values are one "
            f"draw from the paper's ranges, with the lags rounded to {rings.SAVE_EVERY:g}. The paper gives "
            f"no past, noise intensity or end time. We use a constant past, D = {runs.NOISE:g} common to "
            f"all neurons, and Heun's method with a step of {rings.DT:g} to t = {END}. An RMS is over all "
            f"pairs of neighbours and the last {WINDOW} units of time. The proofs, in the paper's "
            "supplement, are not examined. The last three claims change the paper's system or its law."
        ),
        claims=[
            _free(found),
            *(_theorem(setting, found) for setting in SETTINGS),
            _readings(found),
            _means(found),
            _without_lags(unlagged),
            *(_other_law(law, outcomes) for law in ("chain", "ring")),
        ],
        tables=[*(_table(each, found) for each in SETTINGS), _readings_table(found), _laws_table(outcomes)],
        figures=[*(figures.traces(setting, found) for setting in SETTINGS), figures.by_size(found)],
    )


def _span(values: Any) -> str:
    sizes = np.abs(values)
    return f"{sizes.min():.2g} to {sizes.max():.2g}"


def _free(found: Found) -> Claim:
    rms = {z: [found[setting.free][z].rms for setting in SETTINGS] for z in "xy"}
    return Claim(
        title="Without control the rings do not synchronize",
        where="Figures 2a to 9a",
        printed="The lag errors keep spiking, at every size, one-way and two-way, with and without noise.",
        measured=f"The RMS lag error is {_span(rms['x'])} in x and {_span(rms['y'])} in y.",
        numbers=rms,
        criterion="Every RMS is above 0.1.",
        test=lambda x: np.min([x["x"], x["y"]]) > 0.1,
    )


def _theorem(setting: Setting, found: Found) -> Claim:
    x, y, free = found[setting.case]["x"], found[setting.case]["y"], found[setting.free]["x"]
    return Claim(
        title=f"Theorem {setting.case.theorem}'s law synchronizes {setting.name}",
        where=f"Theorem {setting.case.theorem}, Figures {setting.figure}b and {setting.figure + 1}b",
        printed=_CONVERGES,
        measured=(
            f"Over the seven sizes the RMS error is {_span(x.rms)} in x and {_span(y.rms)} in y. In x it was "
            f"{_span(x.earlier_rms)} in the {WINDOW} units before, and is {_span(free.rms)} without control."
        ),
        numbers={"x": x.rms, "y": y.rms, "x_earlier": x.earlier_rms, "x_without_control": free.rms},
        criterion=f"Every RMS is below {_LOOSE:g}.",
        test=lambda x: max(x["x"] + x["y"]) < _LOOSE,
    )


def _readings(found: Found) -> Claim:
    rms = {f"Theorem {c.theorem}, {c.exponent}, {c.lag} lag": found[c]["x"].rms for c in runs.OTHER_READINGS}
    return Claim(
        title="Another reading of the laws synchronizes the rings",
        where="Theorems 1 and 2",
        printed=_CONVERGES,
        reading=(
            "The exponent is a sum in Theorem 1 and a product in Theorem 2, and either may be a misprint for "
            "the other. The τ₁ in Theorem 2's exponent, the first neuron's lag, may stand for each neuron's "
            "own lag."
        ),
        measured=f"RMS errors in x, without noise. {'. '.join(f'{k}: {_span(v)}' for k, v in rms.items())}.",
        numbers=rms,
        criterion=f"Under some reading the RMS is below {_LOOSE:g} at every size.",
        test=lambda x: any(max(each) < _LOOSE for each in x.values()),
    )


def _means(found: Found) -> Claim:
    on, off = ([found[getattr(each, key)][z] for each in SETTINGS for z in "xy"] for key in ("case", "free"))
    numbers = {
        "mean": np.abs([each.mean for each in on]).max(),
        "unlagged_mean": np.abs([each.unlagged_mean for each in on]).max(),
        "unlagged_mean_without_control": np.abs([each.unlagged_mean for each in off]).max(),
    }
    return Claim(
        title="The mean errors are at rounding level",
        where="Tables 2 to 5",
        printed="Signed mean errors of about 1e-19 or less show that the rings are synchronized.",
        measured=(
            f"The signed means of the errors of equation 4 reach {numbers['mean']:.2g} in size. Those of "
            "x_i - x_{i+1} and y_i - y_{i+1}, without the lag, are at rounding level: at most "
            f"{numbers['unlagged_mean']:.1g} with control and {numbers['unlagged_mean_without_control']:.1g} "
            "without. These differences sum to zero around any ring, whatever the neurons do."
        ),
        numbers=numbers,
        criterion="The signed means of the errors of equation 4 are all below 1e-12 in size.",
        test=lambda x: x["mean"] < 1e-12,
    )


def _without_lags(rms: Mapping[int, float]) -> Claim:
    return Claim(
        title="The printed laws synchronize rings without lags",
        where="Theorems 1 and 2",
        printed=_CONVERGES,
        reading=(
            "Every lag is 0, where the paper's runs have 3 to 35. The error equations 5 and 9 leave out the "
            "difference between the forcing at t - τ and at t, which then vanishes."
        ),
        measured=(
            f"With five neurons, no noise and {runs.ZERO_LAG_SEEDS} seeds, the RMS error in x at t = "
            f"{2 * END} is at most {rms[1]:.1g} one-way and {rms[2]:.1g} two-way."
        ),
        numbers={"one_way": rms[1], "two_way": rms[2]},
        criterion=f"Both are below {_TOLERANCE:g}.",
        test=lambda x: max(x.values()) < _TOLERANCE,
    )


def _other_law(law: str, outcomes: Mapping[Trial, Outcome]) -> Claim:
    mine = {trial: outcome for trial, outcome in outcomes.items() if trial.law == law}
    readings = {
        "chain": "The ring is cut open, and LagChain gives each neuron its predecessor's delayed input.",
        "ring": "LagRing imposes one sine wave, whose period divides the sum of the lags, on all neurons.",
    }
    each = (f"{x.lag_error:.2g} for n = {t.n} at a step of 1/{t.steps_per_time}" for t, x in mine.items())
    return Claim(
        title=f"Another law reaches lag synchrony on a {law}",
        where="The aim of Theorems 1 and 2",
        printed="A control law can make each neuron repeat the one before it, after their lag.",
        reading=f"The law is not the paper's. {readings[law]} There is no noise, and no rounding of lags.",
        measured=f"The RMS lag error in x is {', '.join(each)}.",
        numbers={name: [getattr(x, name) for x in mine.values()] for name in ("lag_error", "amplitude")},
        criterion=(
            f"The error is below {_TOLERANCE:g}, it falls with the step at n = 5, and x swings by over 0.3."
        ),
        test=lambda x: (
            max(x["lag_error"]) < _TOLERANCE
            and x["lag_error"][1] < x["lag_error"][0]
            and min(x["amplitude"]) > 0.3
        ),
    )


def _table(setting: Setting, found: Found) -> Table:
    on, off = found[setting.case], found[setting.free]
    columns = {
        "Neurons": SIZES,
        "RMS in x": on["x"].rms,
        "RMS in y": on["y"].rms,
        "RMS in x, no control": off["x"].rms,
        "RMS in y, no control": off["y"].rms,
        "Signed mean in x": on["x"].mean,
        "Signed mean in y": on["y"].mean,
        "Signed mean in x, no lag and no control": off["x"].unlagged_mean,
    }
    caption = f"Table {setting.table}: the lag errors in {setting.name}. The paper gives signed means only."
    return Table(caption, list(columns), list(zip(*columns.values(), strict=True)))


def _readings_table(found: Found) -> Table:
    cases = sorted([*runs.PRINTED.values(), *runs.OTHER_READINGS], key=lambda case: case.theorem)
    return Table(
        "The RMS lag error in x under each reading, without noise. A theorem's first row is as printed.",
        ["Theorem", "Exponent", "Lag in the exponent", *(f"n = {n}" for n in SIZES)],
        [[case.theorem, case.exponent, case.lag, *found[case]["x"].rms] for case in cases],
    )


def _laws_table(outcomes: Mapping[Trial, Outcome]) -> Table:
    return Table(
        "The two laws that are not the paper's, with gain 4 and the classical Runge-Kutta method.",
        ["Law", "Neurons", "Step", "End", "RMS lag error in x", "Swing of x", "RMS control"],
        [[trial.law, trial.n, 1 / trial.steps_per_time, *outcome] for trial, outcome in outcomes.items()],
    )
