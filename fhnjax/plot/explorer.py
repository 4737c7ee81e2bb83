"""A sweep's picture beside the run at a point that is picked in it."""

from typing import TYPE_CHECKING

import numpy as np
import xarray
from matplotlib.backend_bases import Event, MouseButton, MouseEvent
from matplotlib.figure import Figure

from fhnjax.analysis.regime_shares import categories_of
from fhnjax.io import stored
from fhnjax.plot import cuts, notes, rerun, style
from fhnjax.plot.curves import curve
from fhnjax.plot.diagram import phase_diagram
from fhnjax.plot.plane import phase_plane
from fhnjax.plot.scales import Scale
from fhnjax.plot.time_series import traces

if TYPE_CHECKING:
    from fhnjax.model.model import Model

_BROWSER_CANVASES = ("ipympl", "webagg", "nbagg")
_NO_CLICKS = (
    "This picture takes no clicks: call pick(). For clicks in a notebook, "
    'pip install "fhnjax[notebooks]" and run %matplotlib widget first.'
)


class Explorer:
    """What `explore` returns.

    `run` is the run that `figure` shows, and `at` is its point in the sweep. Both are None until a point is
    picked.
    """

    def __init__(self, part: xarray.Dataset, measure: str, axes: list[str], model: "Model") -> None:
        self._part, self._measure, self._axes, self._model = part, measure, axes, model
        self.run: xarray.Dataset | None = None
        self.at: dict[str, float] | None = None
        self.figure = style.sized(None, 12, 6)
        left, self._right = self.figure.subfigures(1, 2, squeeze=False)[0]
        self._ax = left.add_subplot()
        self._right.suptitle("no point picked yet", fontsize="medium", color="0.4")
        if not _takes_clicks(self.figure):
            self.figure.supxlabel(_NO_CLICKS, fontsize="small", color="0.4")
        # Matplotlib holds a bound method weakly, so clicks would stop working unless the user kept this
        # object.
        self.figure.canvas.mpl_connect("button_press_event", lambda event: self._clicked(event))

    def __repr__(self) -> str:
        return f"Explorer({self._measure} over {' and '.join(self._axes)}, at={self.at})"

    def pick(self, at: cuts.At) -> None:
        """Show the run at a value on the picture's axes, and perhaps a "seed" (default: the first)."""
        point = rerun.locate(self._part, at)
        self.run, model = rerun.run_again(point, self._model)
        self.at = {name: point[name].item() for name in cuts.fixed_values(point)}

        self._right.clear()
        upper, lower = self._right.subplots(2)
        traces(self.run, ax=upper)
        phase_plane(self.run, model=model, ax=lower)
        self._right.suptitle(f"{rerun.title(point)}\n{self._stored_value(point)}", fontsize="medium")
        for line in [line for line in self._ax.lines if line.get_gid() == "fhnjax-picked"]:
            line.remove()
        place = [self.at[name] for name in self._axes]
        if len(place) == 1:
            self._ax.axvline(place[0], color="black", linewidth=1, gid="fhnjax-picked")
        else:
            for colour, width in (("white", 3.5), ("black", 1.5)):
                look = {"markeredgecolor": colour, "markeredgewidth": width}
                self._ax.plot(*place, "o", fillstyle="none", markersize=11, gid="fhnjax-picked", **look)  # type: ignore[arg-type]
        self.figure.canvas.draw_idle()

    def _stored_value(self, point: xarray.Dataset) -> str:
        value, named = point[self._measure].item(), categories_of(point[self._measure])
        shown = named.get(value, "no value") if named or np.isnan(value) else f"{value:.4g}"
        filled = "simulated" in point.coords and not point["simulated"]
        return style.plain(f"{self._measure} in the sweep: {shown}" + " (filled in)" * filled)

    def _clicked(self, event: Event) -> None:
        assert isinstance(event, MouseEvent)
        # The lock is held while the toolbar zooms or pans.
        if event.inaxes != self._ax or event.button != MouseButton.LEFT or event.canvas.widgetlock.locked():
            return
        at = {}
        places = zip(self._axes, (self._ax.xaxis, self._ax.yaxis), (event.xdata, event.ydata), strict=False)
        for name, axis, clicked in places:
            values = self._part[name].values
            drawn = axis.get_transform().transform(np.append(values, clicked).astype(float))  # type: ignore[arg-type]
            at[name] = values[np.abs(drawn[:-1] - drawn[-1]).argmin()]
        self.pick(at)


def explore(
    result: xarray.Dataset,
    measure: str | None = None,
    *,
    x: str | None = None,
    y: str | None = None,
    at: cuts.At = None,
    scale: Scale = "auto",
    marks: notes.Marks = notes.DOUBTS,
    model: "Model | None" = None,
) -> Explorer:
    """Draw a sweep so that a click on a point shows its traces and phase plane, run again as in `point`.

    Clicks need a window, or `%matplotlib widget` in a notebook. `Explorer.pick` does the same from code.
    A sweep with one free axis is drawn as a curve.

    Args:
        result: A sweep.
        measure: The one to draw. Default: the first.
        x, y: The paths of the two axes, as in `phase_diagram`.
        at, scale, marks: As in `phase_diagram`.
        model: The model that was swept, if it has Python functions.
    """
    cuts.require_sweep(result)
    rerun.require_repeatable(result)
    is_diagram = y is not None or len(cuts.axis_names(cuts.select(result, at))) > 1
    part, axes = cuts.cut(result, (x, y) if is_diagram else (x,), at)
    measure = cuts.number_name(result, measure)
    explorer = Explorer(part, measure, axes, stored.model_of(result, model))
    if is_diagram:
        phase_diagram(part, measure, x=axes[0], y=axes[1], scale=scale, marks=marks, ax=explorer._ax)
    else:
        curve(part, measure, scale=scale, marks=marks, ax=explorer._ax)
    return explorer


def _takes_clicks(figure: Figure) -> bool:
    canvas = type(figure.canvas)
    in_browser = any(name in canvas.__module__ for name in _BROWSER_CANVASES)
    return in_browser or canvas.required_interactive_framework is not None
