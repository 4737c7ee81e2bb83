"""The paper's Figures 2 to 9 from our runs, and one on the error at each size."""

from collections.abc import Mapping

import numpy as np
from matplotlib.figure import Figure

from fhnjax.papers.ibrahim_2021 import SIZES, START, runs
from fhnjax.papers.ibrahim_2021.rings import SAVE_EVERY, Case
from fhnjax.papers.report import Picture

Found = Mapping[Case, Mapping[str, runs.Errors]]

# Okabe and Ito's colours, from the smallest ring to the largest.
_COLOURS = ("#0072B2", "#D55E00", "#000000", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")


def traces(setting: runs.Setting, found: Found) -> Picture:
    figure = Figure(figsize=(11, 6), layout="constrained")
    panels = figure.subplots(2, 2, sharex=True, sharey="row")
    for row, variable, number in zip(panels, "xy", (setting.figure, setting.figure + 1), strict=True):
        titles = {setting.free: "(a) without control", setting.case: "(b) with control"}
        for ax, (case, title) in zip(row, titles.items(), strict=True):
            for n, colour, pairs in zip(SIZES, _COLOURS, found[case][variable].traces, strict=True):
                lines = ax.plot(SAVE_EVERY * np.arange(len(pairs)), pairs, color=colour, lw=0.4, alpha=0.7)
                lines[0].set_label(f"n = {n}")
            ax.set(title=f"Figure {number}{title}", xlabel="t", xlim=(0, runs.END))
            ax.set_ylabel(f"lag error in {variable}")
            ax.label_outer()
        row[1].axvline(START, color="0.3", ls="--")
    legend = figure.legend(
        *ax.get_legend_handles_labels(), loc="outside lower center", ncols=7, frameon=False
    )
    for line in legend.get_lines():
        line.set_linewidth(2)
    numbers = (setting.figure, setting.figure + 1)
    caption = (
        f"Figures {numbers[0]} and {numbers[1]}: the errors of equation 4 in {setting.name}, for "
        f"{runs.PAIRS} random pairs of each ring. The control begins at the dashed line."
    )
    return Picture("figures-{}-{}".format(*numbers), caption, figure)


def by_size(found: Found) -> Picture:
    figure = Figure(figsize=(10, 4.2), layout="constrained")
    for ax, (theorem, printed) in zip(figure.subplots(1, 2, sharey=True), runs.PRINTED.items(), strict=True):
        ax.plot(SIZES, found[printed._replace(gain=0.0)]["x"].rms, "o-", color="0.5", label="no control")
        cases = (printed, *(case for case in runs.OTHER_READINGS if case.theorem == theorem))
        for case in cases:
            label = f"{case.exponent}, {case.lag} lag" + " (printed)" * (case == printed)
            ax.plot(SIZES, found[case]["x"].rms, "o-" if case == printed else ".--", label=label)
        ax.set(title=f"Theorem {theorem}", xscale="log", xlabel="neurons", ylabel="RMS lag error in x")
        ax.set_xticks(SIZES, [str(n) for n in SIZES])
        ax.label_outer()
        ax.legend(frameon=False, loc="center right", bbox_to_anchor=(1, 0.6))
    ax.set_ylim(bottom=0)
    caption = "Not in the paper. The RMS lag error without noise, under each reading of the two laws."
    return Picture("error-by-size", caption, figure)
