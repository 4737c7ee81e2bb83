"""Values of a run as an image with a colour bar."""

import math
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.image import AxesImage
from matplotlib.patches import Patch

from fhnjax.errors import InputError
from fhnjax.plot import style

MOST_COLUMNS = 4000
# Images are smoothed against aliasing. Rows and columns are repeated up to this count, so they stay sharp.
_LEAST_PIXELS = 1000


def columns(time: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, tuple[float, float], str]:
    """`values` averaged into at most MOST_COLUMNS blocks of time, their span, and a phrase for the title."""
    spacing = (time[-1] - time[0]) / (len(time) - 1) if len(time) > 1 else 1.0
    if not np.allclose(np.diff(time), spacing, rtol=1e-3, atol=0):
        raise InputError("The times of this run are not evenly spaced. Select a stretch of it with a slice.")
    block = math.ceil(len(time) / MOST_COLUMNS)
    starts = np.arange(0, len(time), block)
    means = np.add.reduceat(values, starts) / np.diff(starts, append=len(time))[:, None]
    left = time[0] - spacing / 2
    return means, (left, left + len(starts) * block * spacing), f"means of {block:,} samples" * (block > 1)


def draw(
    ax: Axes,
    rows: np.ndarray,
    limits: tuple[float, float],
    extent: tuple[float, float, float, float],
    *,
    sharp: bool = True,
) -> AxesImage:
    """The first row is at the bottom. `sharp` keeps the borders between rows and between columns."""
    if np.isnan(rows).any():
        style.legend_below(ax, [Patch(facecolor=style.FAILED, label="no values")])
    for axis, size in enumerate(rows.shape if sharp else ()):
        rows = np.repeat(rows, math.ceil(_LEAST_PIXELS / size), axis)
    return ax.imshow(
        rows,
        cmap=matplotlib.colormaps[style.COLOUR_MAP].with_extremes(bad=style.FAILED),
        vmin=limits[0],
        vmax=limits[1],
        extent=extent,
        origin="lower",
        aspect="auto",
        interpolation="hanning",
        interpolation_stage="data",
    )


def colour_bar(image: AxesImage, beside: list[Axes], variable: str, values: np.ndarray) -> None:
    """Add a colour bar, with an arrow at each end that `values` go past."""
    low, high = image.get_clim()
    extend = ("neither", "min", "max", "both")[bool((values < low).any()) + 2 * bool((values > high).any())]
    shape: dict[str, Any] = {"pad": 0.02, "aspect": 30} if len(beside) > 1 else {}
    beside[0].figure.colorbar(image, ax=beside, label=style.plain(variable), extend=extend, **shape)
