"""The picture of a posterior."""

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, NullLocator

from fhnjax.errors import InputError, unknown
from fhnjax.plot import searches, style

if TYPE_CHECKING:
    from collections.abc import Sequence

    from fhnjax.inverse.estimate.verdict import Estimate

_MOST_SHOWN, _MOST_DOTS, _INCHES = 8, 400, 1.5


def posterior(
    found: "Estimate", parameters: "Sequence[str] | None" = None, *, figure: Figure | None = None
) -> Figure:
    """Draw a pair plot of the posterior, above the recording with its predictive band.

    Each chain has a colour of its own, so chains that disagree stand apart. Divergences are crosses.

    Args:
        found: An estimate with `posterior=True`.
        parameters: The names to show, as in `found.posterior.samples`. Default: the first eight.
        figure: An empty figure to draw in, which is resized. Default: a new one.
    """
    if found.posterior is None:
        raise InputError(
            "This estimate has no posterior. Give posterior=True, or draw it with plot.estimate."
        )
    draws = found.posterior.samples["posterior"].to_dataset()
    names = list(map(str, draws.data_vars))
    if parameters is None:
        shown = names[:_MOST_SHOWN]
    else:
        shown = [parameters] if isinstance(parameters, str) else list(parameters)
    for name in set(shown) - set(names):
        raise unknown("parameter", name, names)
    side = max(5.0, _INCHES * len(shown))
    figure = style.sized(figure, side, side + 3.2)
    rows = figure.add_gridspec(2, 1, height_ratios=[side, 3.2])
    above, below = figure.add_subfigure(rows[0]), figure.add_subfigure(rows[1])
    axes = above.subplots(len(shown), len(shown), sharex="col", squeeze=False)
    diverging = found.posterior.samples["sample_stats"].to_dataset()["diverging"].values
    every = max(1, draws.sizes["draw"] // _MOST_DOTS)
    for (row, column), ax in np.ndenumerate(axes):
        x, y = draws[shown[column]].values, draws[shown[row]].values
        if column > row:
            ax.set_axis_off()
            continue
        for chain in range(len(x)):
            colour = style.LINE_COLOURS[chain % len(style.LINE_COLOURS)]
            if row == column:
                ax.hist(x[chain], np.histogram_bin_edges(x, 24), histtype="step", color=colour)
            else:
                dots = x[chain, ::every], y[chain, ::every]
                ax.plot(*dots, ".", color=colour, markersize=1.5, alpha=0.5, rasterized=True)
        if row == column:
            for end in np.quantile(x, [0.025, 0.975]):
                ax.axvline(end, color="black", linewidth=0.8, linestyle=":")
        else:
            ax.plot(x[diverging], y[diverging], "x", color=style.FAILED, markersize=4)
        ax.xaxis.set_major_locator(MaxNLocator(3))
        ax.yaxis.set_major_locator(NullLocator() if row == column else MaxNLocator(3))
        ax.tick_params(labelsize="small", labelleft=column == 0)
        ax.set_xlabel(style.plain(shown[column]) * (row == len(shown) - 1), fontsize="small")
        ax.set_ylabel(style.plain(shown[row]) * (column == 0 < row), fontsize="small")
    verdict = "converged" if found.posterior.converged else "not converged"
    rhat = max(each.attrs["rhat"] for each in draws.data_vars.values())
    part = f", {len(shown)} of {len(names)} parameters" * (len(shown) < len(names))
    above.suptitle(
        f"posterior: {verdict}, R-hat up to {rhat:.3f}, {diverging.sum()} divergences{part}",
        fontsize="medium",
    )
    searches.estimate(found, ax=below.add_subplot())
    return figure
