"""What every picture shares: colours, text, legends, and where its figure comes from."""

import textwrap
from collections.abc import Sequence
from typing import Any

import matplotlib
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.transforms import ScaledTranslation

COLOUR_MAP = "viridis"
# Okabe and Ito's colours for colour-blind readers. Their vermilion is kept for failures.
LINE_COLOURS = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#000000")
FAILED = "#D55E00"
UNDEFINED = "#D9D9D9"
# Past this many elements, an artist is a bitmap inside an SVG or PDF.
MOST_VECTORS = 5000
_MOST_DOTS = 60


def new_figure() -> Figure:
    """A figure that pyplot manages, so that notebooks and `plt.show()` show it."""
    import matplotlib.pyplot as plt

    return plt.figure(layout="constrained")


def sized(figure: Figure | None, width: float, height: float) -> Figure:
    figure = new_figure() if figure is None else figure
    figure.set_size_inches(width, height)
    return figure


def axes_or_new(ax: Axes | None) -> Axes:
    return new_figure().add_subplot() if ax is None else ax


def padded(low: float, high: float) -> tuple[float, float]:
    """Limits for an axis, with a margin of 5% at each end."""
    margin = (high - low) / 20
    return low - margin, high + margin


def plain(text: object) -> str:
    """Text that Matplotlib will not read as mathematics."""
    return str(text).replace("$", r"\$") if matplotlib.rcParams["text.parse_math"] else str(text)


def legend_label(label: str) -> str:
    """`label` made safe for a legend, which would skip one that begins with an underscore."""
    return "\N{ZERO WIDTH SPACE}" * label.startswith("_") + label


def line_look(direction: str, known: np.ndarray, *, joined: bool = True) -> dict[str, Any]:
    """Matplotlib's options for a curve. The markers of a scan point in its direction."""
    count = len(known)
    dotted = _alone(known) | (count <= _MOST_DOTS or not joined)
    if direction:
        dotted |= np.arange(count) % (count // 20 + 1) == 0
    return {
        "linestyle": ("--" if direction == "down" else "-") if joined else "none",
        "marker": {"up": ">", "down": "<"}.get(direction, "o"),
        "markersize": 4.5 if direction else 3.5,
        "markevery": dotted.tolist(),
        "rasterized": count > MOST_VECTORS,
    }


def band(
    ax: Axes, x: np.ndarray, low: np.ndarray, high: np.ndarray, colour: str, alpha: float, label: str = ""
) -> None:
    crowded, alone = len(x) > MOST_VECTORS, _alone(np.isfinite(low))
    ax.fill_between(x, low, high, color=colour, alpha=alpha, linewidth=0, label=label, rasterized=crowded)
    ax.vlines(x[alone], low[alone], high[alone], color=colour, alpha=alpha, linewidth=4)


def _alone(known: np.ndarray) -> np.ndarray:
    """Which known values have no known neighbour. They make no line or band, and so need a dot or a bar."""
    padded = np.pad(known, 1)
    return known & ~padded[:-2] & ~padded[2:]


def wrapped(phrases: Sequence[str], width: int = 52) -> str:
    """The phrases with commas between them, on lines that break only after a comma."""
    joined = ", ".join(phrase.replace(" ", "\0") for phrase in phrases if phrase)
    lines = textwrap.fill(joined, width, break_long_words=False, break_on_hyphens=False)
    return plain(lines.replace("\0", " "))


def set_title(ax: Axes, *phrases: str) -> None:
    ax.set_title(wrapped(phrases), fontsize="medium")


def legend_below(ax: Axes, handles: Sequence[Artist], columns: int = 2) -> None:
    """Put a legend under the x label, where it hides no data. A label that artists share appears once."""
    entries: dict[str, Artist] = {}
    for handle in handles:
        entries.setdefault(str(handle.get_label()), handle)
    if entries:
        ax.legend(
            entries.values(),
            entries.keys(),
            loc="upper center",
            bbox_to_anchor=(0.5, 0),
            bbox_transform=ax.transAxes + _below_label(ax),
            borderaxespad=0,
            borderpad=0,
            ncols=columns,
            columnspacing=1.2,
            frameon=False,
            fontsize="small",
        )


def _below_label(ax: Axes) -> ScaledTranslation:
    points = 4 * float(ax.xaxis.label.get_fontsize())
    return ScaledTranslation(0, -points / 72, ax.figure.dpi_scale_trans)
