"""The layout of a run's overview: plain, with a control or a response, or with a space."""

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np
import xarray
from matplotlib.figure import Figure, SubFigure

from fhnjax.plot import distances, fields, images, places, runs, style
from fhnjax.plot.plane import phase_plane
from fhnjax.plot.time_series import space_time, traces

if TYPE_CHECKING:
    from fhnjax.model.model import Model

_WIDTH, _ROW, _FIELD_ROW = 12.0, 3.25, 2.5
_MOST_FIELDS = 4


def of_points(result: xarray.Dataset, model: "Model | None", figure: Figure | None) -> Figure:
    run = runs.as_run(result)
    further: list[Callable[..., object]] = [distances.drive_and_response, distances.from_drive] * (
        distances.RESPONSE in run
    )
    if "control" in run:
        further.append(lambda run, ax: traces(run, "control", ax=ax))
    figure = style.sized(figure, _WIDTH, _ROW * (2 + bool(further)))
    upper, *lower = _stacked(figure, 2, 1) if further else [figure]
    grid = upper.add_gridspec(2, 2, width_ratios=(3, 2))
    first = traces(result, ax=upper.add_subplot(grid[0, 0]))
    space_time(result, ax=upper.add_subplot(grid[1, 0]))
    phase_plane(result, model=model, ax=upper.add_subplot(grid[:, 1]))
    distances.mark_switch_on(run, first)
    if distances.RESPONSE in run:
        upper.suptitle("the drive", fontsize="medium")
        lower[0].suptitle("the response", fontsize="medium")
    for k, panel in enumerate(further):
        panel(run, ax := lower[0].add_subplot(1, len(further), k + 1))
        distances.mark_switch_on(run, ax)
    return figure


def of_fields(result: xarray.Dataset, figure: Figure | None) -> Figure:
    """Draw fields on one colour scale. Unless the run was cut at one time, time series go below them."""
    run = fields.spatial_run(result)
    parts, count = _cuts(run), run.sizes["neuron"]
    shown = min(count, _MOST_FIELDS)
    chosen = [k * count // shown for k in range(shown)]
    limits = fields.shared_extent(run, parts, "u")
    panels = [part.isel(neuron=i) for i in chosen for part in parts]
    columns = len(parts) if len(parts) > 1 else 2 if shown == _MOST_FIELDS else shown
    rows, has_time = len(panels) // columns, "time" in run.dims
    height = rows * (_FIELD_ROW if len(parts) > 1 else _ROW)

    figure = style.sized(
        figure, _WIDTH if has_time or columns > 2 else 5.0 * columns, height + _ROW * has_time
    )
    upper, *lower = _stacked(figure, height, _ROW) if has_time else [figure]
    axes = list(upper.subplots(rows, columns, squeeze=False).flat)
    drawn = [fields.draw(ax, panel, "u", limits) for ax, panel in zip(axes, panels, strict=True)]
    if drawn[0] is not None:
        images.colour_bar(drawn[0], axes, "u", np.concatenate([x["u"].values.ravel() for x in panels]))
    if note := style.wrapped([runs.share(run, chosen), runs.failure(run)]):
        upper.supxlabel(note, fontsize="medium")
    if has_time:
        traces(run, ax=lower[0].add_subplot(1, 1 + (count > 1), 1))
        if count > 1:
            distances.between_neurons(run, lower[0].add_subplot(1, 2, 2))
    return figure


def _stacked(figure: Figure, *heights: float) -> list[Figure | SubFigure]:
    return list(figure.subfigures(len(heights), height_ratios=heights, squeeze=False).flat)


def _cuts(run: xarray.Dataset) -> list[xarray.Dataset]:
    """A plane at four times; or a box's middle z plane at three times, then its middle y and x planes."""
    if len(fields.free(run)) <= 2:
        return [run]
    is_box = len(places.axes_of(run)) == 3
    moments = [run]
    if "time" in run.dims:
        samples = np.unique(np.linspace(0, fields.last_kept(run), 4 - is_box).round().astype(int))
        moments = [run.isel(time=k) for k in samples]
    if not is_box:
        return moments
    planes = [(each, "z") for each in moments] + [(moments[-1], axis) for axis in "yx"]
    return [places.select(each, places.middle(each, axis)) for each, axis in planes]
