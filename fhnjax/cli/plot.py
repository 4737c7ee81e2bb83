"""`fhnjax plot`, and the picture that `fhnjax sweep` leaves beside its store."""

import math
import re
import sys
from typing import Annotated, Any

import typer

from fhnjax.cli.arguments import Store, pairs, picture_beside
from fhnjax.errors import InputError, unknown
from fhnjax.io.locations import local_path

# Each kind of picture of a sweep, with the options that it takes.
SWEEP_KINDS = {
    "phase-diagram": ("scale", "marks"),
    "curve": ("scale", "marks"),
    "profile": ("scale",),
    "bifurcation": (),
    "connectivity": (),
}
RUN_KINDS = ("traces", "space-time", "phase-plane", "field", "raster", "order", "animation")
KINDS = ("overview", *SWEEP_KINDS, *RUN_KINDS, "lattice")
# These kinds take the whole run and a `window` argument. For the others, the run is cut beforehand.
_WINDOWED = ("overview", "raster", "order", "animation")


def plot(
    store: Store,
    out: Annotated[
        str | None,
        typer.Option(
            metavar="PATH",
            help="A .png, .svg or .pdf file, or a .gif for an animation. Default: beside the store, named "
            "for what it shows.",
        ),
    ] = None,
    measure: Annotated[str | None, typer.Option(metavar="NAME", help="Draw only this measure.")] = None,
    kind: Annotated[str, typer.Option(metavar="NAME", help=f"One of {', '.join(KINDS)}.")] = "overview",
    at: Annotated[
        list[str] | None,
        typer.Option(
            metavar="PATH=VALUE",
            help="Fix an axis of a sweep at this value, or give seed=N or direction=up. Repeatable. "
            "With every axis fixed, that point is run again and drawn. "
            "For a spatial run, fix neuron, time, x, y or z.",
        ),
    ] = None,
    scale: Annotated[
        str, typer.Option(metavar="auto|linear|log", help="The scale of a sweep's measures.")
    ] = "auto",
    marks: Annotated[
        str | None,
        typer.Option(
            metavar="NAMES",
            help="Which points of a sweep to mark: any of drifting, step_check and simulated, with "
            "commas between them, or none. Default: the first two.",
        ),
    ] = None,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Replace a file that fhnjax did not draw.")
    ] = False,
    time: Annotated[
        str | None,
        typer.Option(
            metavar="FROM:TO|all",
            help="The time span of a run to draw. Either end may be left out. Default: the last cycles of "
            "a long run.",
        ),
    ] = None,
) -> None:
    """Draw a result: phase diagrams or curves for a sweep; traces, space-time and phase plane for a run.

    A spatial run is drawn as fields. A run's control or response network is drawn too, if it has one.
    """
    from matplotlib.figure import Figure

    from fhnjax.cli.figures import drawn
    from fhnjax.io import pictures, stored
    from fhnjax.io.store.zarr_group import open_result
    from fhnjax.plot import cuts, lattices, places, rerun, windows

    if kind not in KINDS:
        raise unknown("--kind", kind, KINDS)
    fixed, within = places.split(pairs("--at", at, "coupling.strength=0.1"))
    source = local_path(store, "The result")
    result = open_result(source)
    # "." and "x.zarr/.." have no name of their own to give the picture.
    beside = picture_beside(source.resolve() if source.name in ("", "..") else source)
    is_sweep = cuts.is_sweep(result)
    if not is_sweep and (fixed or kind in SWEEP_KINDS):
        given = f"--at {next(iter(fixed))}" if fixed else f"--kind {kind}"
        others = ", or cut it by neuron, time, x, y or z" * (bool(fixed) and places.is_spatial(result))
        raise InputError(f"{store} is a single run, and {given} is for sweeps. Leave it out{others}.")
    if is_sweep and within and (kind in SWEEP_KINDS or "space" not in stored.tables(result)):
        fixed, within = fixed | within, {}  # These are refused later, as axes that the sweep lacks.
    is_point = is_sweep and (
        kind in RUN_KINDS
        or bool(within)
        or (kind == "overview" and bool(fixed) and not cuts.open_axes(result, fixed))
    )
    options: dict[str, Any] = {}
    if is_sweep and not is_point:
        options = {"variable" if kind == "lattice" else "measure": measure, "at": fixed}
        options |= _sweep_options(kind, scale, marks, time)
    elif measure is not None or scale != "auto" or marks is not None:
        raise InputError(
            "--measure, --scale and --marks are for sweeps, and this picture is of one run. Leave them out."
        )

    point = rerun.locate(result, fixed) if is_point else None
    # Each picture of a result has a name of its own, so that none replaces the overview.
    cut = cuts.fixed_values(cuts.select(result, fixed) if point is None else point) if is_sweep else {}
    words = [measure, kind != "overview" and kind, *(f"{name}={x}" for name, x in (cut | within).items())]
    stem = "_".join([beside.stem, *map(str, filter(None, [*words, time and f"t={time}"]))])
    beside = beside.with_name(re.sub("[/:]", "-", stem) + (".gif" if kind == "animation" else ".png"))
    picture = beside if out is None else local_path(out, "--out")
    pictures.require_free(picture, overwrite, is_animation=kind == "animation")
    window = _window(time)
    if point is not None:
        result = rerun.run_again(point, None)[0]
    if within and kind in ("field", "lattice"):
        options = {"at": within}
    elif within:
        result = places.select(result, within)
    if not cuts.is_sweep(result) and kind in _WINDOWED:
        options |= {"window": window} if time else {}
    elif not cuts.is_sweep(result) and (time or kind not in ("field", "lattice")):
        result = windows.within(result, window)
    if kind == "animation":
        film = lattices.animation(result, **options, figure=Figure(layout="constrained"))
        pictures.write_animation(film, picture, lattices.FRAMES_PER_SECOND)
        print(f"Wrote {picture}", file=sys.stderr)
        return
    figure = drawn(kind, result, **options)
    if point is not None:
        figure.suptitle(rerun.title(point))
    pictures.write(figure, picture)
    print(f"Wrote {picture}", file=sys.stderr)


def _sweep_options(kind: str, scale: str, marks: str | None, time: str | None) -> dict[str, Any]:
    given: dict[str, Any] = {} if scale == "auto" else {"scale": scale}
    if marks is not None:
        given["marks"] = [] if marks == "none" else [name.strip() for name in marks.split(",")]
    taken = ("scale", "marks") if kind == "overview" else SWEEP_KINDS.get(kind, ())
    for name in [*(given.keys() - set(taken)), *["time"] * (time is not None)]:
        raise InputError(f"--{name} does not apply to a sweep's {kind}. Leave it out.")
    return given


def _window(time: str | None) -> Any:
    if time in (None, "all"):
        return time or "auto"
    try:
        first, last = str(time).split(":")
        return float(first or -math.inf), float(last or math.inf)
    except ValueError:
        raise InputError(f"--time is {time!r}. Give two times, as in 100:200 or 100:, or all.") from None
