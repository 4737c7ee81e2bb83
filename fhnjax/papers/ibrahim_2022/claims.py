"""The claims of Ibrahim et al. (2022), each beside its measurement."""

from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor

import numpy as np

import fhnjax as fhn
from fhnjax.papers.ibrahim_2022 import figures, runs
from fhnjax.papers.ibrahim_2022.figures import Found
from fhnjax.papers.ibrahim_2022.runs import DELAY, DELAYS, END, INTENSITIES, NOISE, PLACINGS, TOLERANCE, Case
from fhnjax.papers.report import Claim, Report, Table

Grids = Mapping[str, np.ndarray]

_ERROR, _DIFFERENCE, _RESPONSE = PLACINGS
_CONVERGES = "Once the law is on, the errors go to zero in potential and recovery."
_SMALL = f"The peak error is below {TOLERANCE:g}."
_READINGS = {1: "The law is added to the response, as in equation 5.", 2: f"Both delays are {DELAY:g}."}
_FIGURES = {1: ("2 to 5", "6 to 9"), 2: ("10 to 13", "14 to 17")}


def report() -> Report:
    cases = [Case(theorem, gain=gain) for theorem in END for gain in (0.0, 1.0)]
    cases += [Case(1, gain=runs.gain_for(1, placing)) for placing in (_ERROR, _DIFFERENCE)]
    cases += [case for theorem in END for noise in INTENSITIES for case in _noisy(theorem, noise)]
    # Most of the time goes to compiling, which a second thread can do meanwhile.
    with ThreadPoolExecutor(1) as other:
        sweeps = other.submit(lambda: (runs.over_delays(), runs.linear_feedback()))
        found = {case: runs.run(case) for case in cases}
        grids, linear = sweeps.result()
    return Report(
        paper="ibrahim-2022",
        citation=(
            "M. M. Ibrahim, S. Iram, M. A. Kamran, M. M. N. Mannan, M. U. Ali, I. H. Jung and S. Kim, Lag "
            "synchronization of noisy and nonnoisy multiple neurobiological coupled FitzHugh-Nagumo networks "
            "with and without delayed coupling, Computational Intelligence and Neuroscience (2022)."
        ),
        setup=(
            "Two networks of five neurons with the numbers of section 3, and the initial values as the first "
            "claim reads them. The paper gives no delays, past, noise intensity or length of run. We use a "
            f"constant past, and run to t = {END[1]} without delays and {END[2]} with them. Steps are "
            f"adaptive without delay or noise, and otherwise Heun steps of {runs.DT:g}. Errors are half the "
            "difference between drive and response, as in equations 7 and 24. A peak is the largest over "
            f"the neurons, both variables and the last {runs.WINDOW} units of time. An RMS is over that time."
        ),
        claims=[
            _free(found),
            _first_as_stated(found),
            _settles(Case(1), "Theorem 1's law synchronizes when added to the response", found),
            _settles(Case(1, NOISE), "Theorem 1's law synchronizes under shared noise", found),
            _matrix(1, found),
            _any_delays(grids),
            _settles(Case(2), "Theorem 2's law synchronizes for short, equal delays", found),
            _settles(Case(2, NOISE), "Theorem 2's law synchronizes under shared noise", found),
            _matrix(2, found),
            _independent_noise(found),
        ],
        tables=[_noise_table(found), _delay_table(grids), _linear_table(linear)],
        figures=[*figures.printed(found), figures.delays(grids)],
    )


def _noisy(theorem: int, noise: float) -> list[Case]:
    """Shared noise without control, then with it, then independent noise with control."""
    return [Case(theorem, noise, gain=0.0), Case(theorem, noise), Case(theorem, noise, shares_noise=False)]


def _free(found: Found) -> Claim:
    peaks = [runs.peak(found[Case(theorem, noise, gain=0.0)]) for theorem in END for noise in (0.0, NOISE)]
    as_printed = runs.peak(runs.from_printed_start())
    return Claim(
        title="Without control the networks do not synchronize",
        where="Figures 2 to 17",
        printed="The errors keep spiking, with and without delay and noise.",
        reading=(
            "In the list of initial values, x and y are potential and recovery and the second index is the "
            "network. In the notation of the equations, the list starts both networks in the same state."
        ),
        measured=(
            f"The peak error is {min(peaks):.2g} to {max(peaks):.2g} in the four settings. From the initial "
            f"values as printed it is {as_printed:.2g}, without delay, noise or control."
        ),
        numbers={"peaks": peaks, "from_printed_start": as_printed},
        criterion="Each of the four peaks is above 0.1.",
        test=lambda x: min(x["peaks"]) > 0.1,
    )


def _first_as_stated(found: Found) -> Claim:
    stated, halved = (runs.peak(found[Case(1, gain=runs.gain_for(1, x))]) for x in (_ERROR, _DIFFERENCE))
    return Claim(
        title="Theorem 1's law synchronizes with the sign of its error equation",
        where="Theorem 1, equation 10",
        printed=_CONVERGES,
        measured=(
            f"Equation 10 puts -2 times the law on the response, and the peak error grows to {stated:.3g}. "
            f"The definition u = u_x - u_y puts -1 times the law there, and the peak is {halved:.3g}."
        ),
        numbers={"error_equation": stated, "difference": halved},
        criterion=f"Either peak is below {TOLERANCE:g}.",
        test=lambda x: min(x.values()) < TOLERANCE,
    )


def _settles(case: Case, title: str, found: Found) -> Claim:
    peak, time = runs.peak(found[case]), runs.settling_time(found[case])
    free = runs.peak(found[case._replace(gain=0.0)])
    noise = f" Each neuron gets the same noise as its twin, with D = {case.noise:g}." if case.noise else ""
    return Claim(
        title=title,
        where=f"Theorem {case.theorem}, Figures {_FIGURES[case.theorem][case.noise > 0]}",
        printed=_CONVERGES,
        reading=_READINGS[case.theorem] + noise,
        measured=(
            f"The peak error is {peak:.1g}, against {free:.2g} without control. The errors stay below "
            f"{TOLERANCE:g} from t = {time:.0f}."
        ),
        numbers={"peak": peak, "settling_time": time, "peak_without_control": free},
        criterion=_SMALL,
        test=lambda x: x["peak"] < TOLERANCE,
    )


def _matrix(theorem: int, found: Found) -> Claim:
    free = found[Case(theorem, gain=0.0)]
    bound = max(abs(free[name].values).max() for name in ("u", "response_u"))
    model = runs.model(Case(theorem, gain=runs.gain_for(theorem, _ERROR)))
    tested = fhn.theory.control_matrix(model, q1=2 * bound, q2=3 * bound**2)
    return Claim(
        title=f"Theorem {theorem}'s matrix P is positive definite",
        where=f"Equation {19 if theorem == 1 else 36}",
        printed="The leading principal minors of P are positive, so P is positive definite and V decreases.",
        reading=f"q₁ and q₂ are not given. We take 2q and 3q², as |x| ≤ q = {bound:.3g} without control.",
        measured=(
            f"The first {tested.positive_minors} of the {len(tested.matrix)} leading minors are positive. "
            "P is not symmetric, so the minors do not decide whether V decreases. The least eigenvalue of "
            f"its symmetric part does decide that, and is {tested.least_eigenvalue:.3g}."
        ),
        numbers={"q": bound, "minors": tested.positive_minors, "eigenvalue": tested.least_eigenvalue},
        criterion="That eigenvalue is positive.",
        test=lambda x: x["eigenvalue"] > 0,
    )


def _any_delays(grids: Grids) -> Claim:
    unequal = ~np.eye(len(DELAYS), dtype=bool)
    equal = np.diag(grids[_ERROR])
    least = np.min([rms[unequal] for rms in grids.values()])

    def each(placing: str) -> str:
        pairs = zip(DELAYS, np.diag(grids[placing]), strict=True)
        return ", ".join(f"{rms:.1g} at τ = {delay:g}" for delay, rms in pairs)

    return Claim(
        title="Theorem 2's law synchronizes for any delays",
        where="Theorem 2, equation 27",
        printed="The errors of equation 24 go to zero. No condition is put on τ₁ and τ₂.",
        measured=(
            f"With equal delays the RMS error in the potential is {each(_ERROR)}. With u = u_x - u_y, which "
            f"halves the law, it is {each(_DIFFERENCE)}. With the law added to the response, as in equation "
            f"23, it is at least {np.diag(grids[_RESPONSE]).min():.2g}. With unequal delays it is at least "
            f"{least:.2g}, wherever the law is put."
        ),
        numbers={"delays": DELAYS, "equal": equal, "least_unequal": least, "largest": grids[_ERROR].max()},
        criterion=f"With the law as in equation 27, the RMS is below {TOLERANCE:g} for every pair of delays.",
        test=lambda x: x["largest"] < TOLERANCE,
    )


def _independent_noise(found: Found) -> Claim:
    peaks = {f"theorem_{k}": [runs.peak(found[Case(k, D, False)]) for D in INTENSITIES] for k in END}
    first, second = (", ".join(f"{peak:.2g}" for peak in each) for each in peaks.values())
    return Claim(
        title="The laws synchronize under independent noise",
        where="Theorems 1 and 2",
        printed=_CONVERGES,
        reading="The networks have noise of their own, although the equations use one symbol for both.",
        measured=(
            f"At D = {', '.join(f'{D:g}' for D in INTENSITIES)} the peak error is {first} under Theorem 1's "
            f"law on the response, and {second} under Theorem 2's with both delays {DELAY:g}."
        ),
        numbers=peaks,
        criterion=f"Every peak is below {TOLERANCE:g}.",
        test=lambda x: max(map(max, x.values())) < TOLERANCE,
    )


def _noise_table(found: Found) -> Table:
    return Table(
        "The peak error under noise, with each law as it is read above.",
        ["Theorem", "D", "Shared noise, no control", "Shared noise", "Independent noise"],
        [[k, D, *(runs.peak(found[case]) for case in _noisy(k, D))] for k in END for D in INTENSITIES],
    )


def _delay_table(grids: Grids) -> Table:
    return Table(
        "The RMS error in the potential under Theorem 2's law with equal delays, by where the law is put.",
        ["Law in", "Factor on the response", *(f"τ = {delay:g}" for delay in DELAYS)],
        [[placing, PLACINGS[placing], *np.diag(rms)] for placing, rms in grids.items()],
    )


def _linear_table(rms: np.ndarray) -> Table:
    return Table(
        f"Not in the paper. The RMS error in the potential at t = {runs.LINEAR_END} under plain feedback "
        f"k (x - y), without delay or noise, from {runs.LINEAR_SEEDS} random starts of the response.",
        ["k", "Least", "Largest"],
        [[gain, row.min(), row.max()] for gain, row in zip(runs.GAINS, rms, strict=True)],
    )
