"""A categorical measure, such as `regime`: as coloured regions, and along one axis."""

from collections.abc import Sequence

import numpy as np
import xarray
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.patches import Patch

from fhnjax.analysis.regime_shares import categories_of, regime_shares
from fhnjax.errors import InputError
from fhnjax.plot import cells, cuts, style
from fhnjax.plot.seeds import Gap, gaps_of, per_seed

# A grey and Okabe and Ito's colours, in the order of the regimes. The two blues are the two locked states.
_COLOURS: tuple[str, ...] = ("#808080", "#0072B2", "#56B4E9", "#009E73", "#CC79A7", "#F0E442", "#E69F00")
# And Paul Tol's muted colours.
_COLOURS += ("#332288", "#DDCC77", "#882255", "#44AA99", "#E69F00", "#999933", "#FFFFFF")
_YELLOW_AS_LINE = {"#F0E442": "#C9B400", "#FFFFFF": "#000000"}


def is_categorical(result: xarray.Dataset, measure: str) -> bool:
    return bool(categories_of(result[measure]))


def require_defaults(measure: str, reduce: str, scale: str) -> None:
    if (reduce, scale) != ("mean", "auto"):
        raise InputError(f"{measure} has categories, and reduce and scale are for numbers. Leave them out.")


class CategoryCounts:
    """How many seeds are in each category, over `axes`. If those hold "seed", each seed stands alone."""

    def __init__(self, part: xarray.Dataset, measure: str, axes: Sequence[str]) -> None:
        if part[measure].dtype.kind == "f" and "seed" not in part.coords:
            raise InputError(
                f"{measure} has been averaged over seeds, and the mean of two categories would pass for a "
                "third. Give the sweep with its seeds."
            )
        named = categories_of(part[measure])
        values, status = per_seed(part, measure, axes)
        self.names, self.seeds = list(named.values()), values.shape[-1]
        self.counts = np.stack([(values == index).sum(-1) for index in named])
        self.present = np.flatnonzero(self.counts.reshape(len(named), -1).any(1)).tolist()
        self.commonest = np.where(self.counts.any(0), self.counts.argmax(0), np.nan)
        self.gaps: list[Gap] = gaps_of(np.isin(values, list(named)), status)

    def colour(self, k: int) -> str:
        return style.FAILED if self.names[k] == "diverged" else _COLOURS[k % len(_COLOURS)]

    def label(self, k: int) -> str:
        return style.legend_label(style.plain(self.names[k]))


def regions(ax: Axes, counted: CategoryCounts, edges: cells.Edges) -> list[Artist]:
    """Colour each cell by its most frequent category, and return the keys for a legend."""
    count = len(counted.names)
    colours = ListedColormap([counted.colour(k) for k in range(count)])
    ax.pcolormesh(*edges, counted.commonest, cmap=colours, norm=Normalize(-0.5, count - 0.5), rasterized=True)
    keys: list[Artist] = [
        Patch(facecolor=counted.colour(k), edgecolor="0.6", linewidth=0.4, label=counted.label(k))
        for k in counted.present
        if (counted.commonest == k).any()
    ]
    if (split := (counted.counts > 0).sum(0) > 1).any():
        look = {"facecolor": "none", "edgecolor": "0.15", "hatch": "////"}
        keys.append(cells.cover(ax, split, edges, "seeds disagree", **look))
        cells.outline(ax, split, edges, "0.15", min(0.4, 40 / max(split.shape)))
    return keys


def levels(
    ax: Axes,
    counted: CategoryCounts,
    places: np.ndarray,
    label: str,
    direction: str,
    colour: str,
    *,
    joined: bool,
) -> None:
    """Draw one seed's category along an axis, with a row per category. A scan's directions are offset."""
    ax.plot(
        places,
        counted.commonest + {"up": 0.08, "down": -0.08}.get(direction, 0),
        color=colour,
        drawstyle="steps-mid",
        label=label,
        **style.line_look(direction, np.isfinite(counted.commonest), joined=joined),
    )
    ax.set_yticks(range(len(counted.names)), [style.plain(name) for name in counted.names])
    ax.set_ylim(-0.5, len(counted.names) - 0.5)


def shares(ax: Axes, counted: CategoryCounts, part: xarray.Dataset, measure: str, x: str) -> None:
    """Draw each category's share of the seeds, with a band for its 95% interval where the category occurs."""
    found, places, direction = regime_shares(part, measure), part[x].values, cuts.direction_of(part)
    for k in counted.present:
        one, colour = found.isel(regime=k), _YELLOW_AS_LINE.get(counted.colour(k), counted.colour(k))
        share, low, high = (one[name].values for name in ("share", "low", "high"))
        look = style.line_look(direction, np.isfinite(share))
        ax.plot(
            places, share, color=colour, label=counted.label(k) + f", {direction}" * bool(direction), **look
        )
        # The intervals of all absent categories are the same, and would pile up into one murky band.
        seen = np.convolve(np.pad(share > 0, 1), [1, 1, 1], "valid") > 0
        style.band(ax, places, np.where(seen, low, np.nan), high, colour, 0.2)
    ax.fill_between([], [], [], color="0.5", alpha=0.3, linewidth=0, label="95% interval")
    ax.set_ylim(-0.03, 1.03)
