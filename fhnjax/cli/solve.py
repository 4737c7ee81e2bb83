"""`fhnjax run` and `fhnjax sweep`."""

import contextlib
import json
import os
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from fhnjax.cli.arguments import Device, File, picture_beside, solved_on
from fhnjax.cli.plot import plot
from fhnjax.cli.plot_table import plot_options
from fhnjax.errors import counted
from fhnjax.io.locations import local_path

if TYPE_CHECKING:
    import xarray

Out = Annotated[
    str | None,
    typer.Option(
        metavar="PATH",
        help="The Zarr store to write. Default: NAME.zarr in the current folder, for NAME.toml.",
    ),
]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace an earlier result.")]


def run(
    file: File,
    out: Out = None,
    seed: Annotated[int | None, typer.Option(help="Use this seed instead of the file's.")] = None,
    continue_from: Annotated[
        str | None, typer.Option(metavar="STORE", help="Continue this earlier run up to the file's time.end.")
    ] = None,
    overwrite: Overwrite = False,
    device: Device = None,
) -> None:
    """Solve one run, and store u and v over time and neuron.

    The samples go to the store as they are solved. If a long run is interrupted, the same command resumes.
    If the file has a [plot] table, the picture that it describes is written beside the store.
    """
    import fhnjax as fhn
    from fhnjax.io import pictures
    from fhnjax.io.loading import load_for

    began, store = time.perf_counter(), _store(file, out)
    options: dict[str, Any] = {"seed": seed, "continue_from": continue_from, "device": device}
    experiment = load_for("run", file)
    wanted = plot_options(experiment.jobs.get("plot", {}), is_sweep=False)
    if is_drawn := "plot" in experiment.jobs:
        picture = picture_beside(store).with_suffix(".gif" if wanted.get("kind") == "animation" else ".png")
        pictures.require_free(picture, overwrite, is_animation=picture.suffix == ".gif", store=store)
    with _interruptible(f"What was saved is kept in {store}"):
        result = fhn.run(experiment, out=store, overwrite=overwrite, **options)
    sizes = f"{counted(result.sizes['time'], 'sample')} of {counted(result.sizes['neuron'], 'neuron')}"
    _report(f"{sizes} in {time.perf_counter() - began:.1f} s", result, store)
    if is_drawn:
        plot(str(store), str(picture), overwrite=overwrite, **wanted)


def sweep(
    file: File,
    out: Out = None,
    overwrite: Overwrite = False,
    seeds: Annotated[int | None, typer.Option(help="Use this many seeds instead of the file's.")] = None,
    refine: Annotated[
        bool | None, typer.Option(help="Simulate only where neighbours disagree. Default: as in the file.")
    ] = None,
    check: Annotated[
        bool | None, typer.Option(help="Check the step and the drift. Default: as in the file, or else yes.")
    ] = None,
    device: Device = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Solve on this Dask scheduler's workers.")
    ] = None,
    workers: Annotated[
        int | None, typer.Option(help="Tiles solved at once. Default: one per core or GPU.")
    ] = None,
    tile_size: Annotated[
        int | None, typer.Option(help="Points per tile. Default: chosen to suit the device.")
    ] = None,
) -> None:
    """Measure every point of the experiment's grid, store the result, and draw it beside the store.

    If it is interrupted, the same command resumes. With more seeds, it solves only the new ones.
    """
    from fhnjax.cli.picture_process import picture_process
    from fhnjax.io import pictures

    began, store = time.perf_counter(), _store(file, out)
    picture = picture_beside(store)
    with picture_process() as draw:
        import fhnjax as fhn
        from fhnjax.io.loading import load_for

        experiment = load_for("sweep", file)
        wanted = plot_options(experiment.jobs.get("plot", {}), is_sweep=True)
        pictures.require_free(picture, overwrite, store=store)
        options: dict[str, Any] = {"seeds": seeds, "check": check}
        options |= {"refine": refine and (experiment.refine or True), "tile_size": tile_size}
        options |= {"device": device, "scheduler": scheduler, "workers": workers}
        with _interruptible(f"Finished points are kept in {store}"):
            result = fhn.sweep(experiment, out=store, overwrite=overwrite, **options)
        _report(_sweep_headline(result, time.perf_counter() - began), result, store)
        if wanted:
            plot(str(store), str(picture), overwrite=overwrite, **wanted)
            return
        draw(result, picture)
    print(f"Wrote {picture}", file=sys.stderr)


@contextlib.contextmanager
def _interruptible(kept: str) -> Iterator[None]:
    try:
        yield
    except KeyboardInterrupt:
        print(f"Interrupted. {kept}, and the same command resumes.", file=sys.stderr, flush=True)
        # A compilation under way cannot be stopped, and a plain exit would wait for it.
        os._exit(130)


def _store(file: str, out: str | None) -> Path:
    return Path(f"{Path(file).stem}.zarr") if out is None else local_path(out, "--out")


def _sweep_headline(result: "xarray.Dataset", seconds: float) -> str:
    from fhnjax.solve.status import Status

    counts = [f"{int((result.status == x).sum()):,} {x.name.lower().replace('_', ' ')}" for x in Status]
    shown = counts[:2] + [count for count in counts[2:] if not count.startswith("0")]
    lines = [f"{counted(result.status.size, 'point')} in {seconds:.1f} s: {', '.join(shown)}"]
    if "simulated" in result.coords:
        lines.append(f"Simulated {int(result.simulated.sum()):,} of them, and filled in the rest")
    if "end" in result.coords and (longer := int((result["end"] > result["end"].min()).sum())):
        lines.append(
            f"Solved {longer:,} of them for longer, up to t = {float(result['end'].max()):g}, to let them "
            "settle"
        )
    if (checked := json.loads(result.attrs.get("step_check", "{}"))).get("points"):
        share = checked["share_of_run"]
        lines.append(
            f"Step check: {checked['changed']:,} of {checked['points']:,} points changed at a finer step"
            + f", over the first {share:.0%} of the run" * (share < 1)
        )
    return "\n".join(lines)


def _report(headline: str, result: "xarray.Dataset", out: Path) -> None:
    steps = sorted({_solver(choice) for choice in json.loads(result.attrs["choices"])})
    solvers = "; ".join(steps[:4]) + "; ..." * (len(steps) > 4)
    where = solved_on(result.attrs["device"], result.attrs.get("device_note", ""), f" with {solvers}")
    print(f"{headline}\n{where}\nWrote {out}", file=sys.stderr)


def _solver(choice: dict) -> str:
    if "dt" in choice:
        return f"{choice['solver']}, step {choice['dt'] / 2 ** choice['halvings']:.6g}"
    return f"{choice['solver']}, rtol {choice['rtol']:g}"
