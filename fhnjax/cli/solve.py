"""`fhnjax run` and `fhnjax sweep`."""

import sys
import time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from fhnjax.errors import InputError

if TYPE_CHECKING:
    import xarray

File = Annotated[Path, typer.Argument(metavar="EXPERIMENT", help="A TOML experiment file.")]
Out = Annotated[
    Path | None, typer.Option(help="The Zarr store to write. Default: the file's name with .zarr, here.")
]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace an earlier result.")]


def run(
    file: File,
    out: Out = None,
    seed: Annotated[int | None, typer.Option(help="Use this seed instead of the file's.")] = None,
    overwrite: Overwrite = False,
) -> None:
    """Solve one run, and store u and v over time and neuron."""
    import fhnjax as fhn

    began, out = time.perf_counter(), out or Path(f"{file.stem}.zarr")
    result = fhn.run(fhn.load_experiment(file), seed=seed, out=out, overwrite=overwrite)
    sizes = f"{result.sizes['time']:,} samples of {result.sizes['neuron']:,} neurons"
    _report(f"{sizes} in {time.perf_counter() - began:.1f} s", result, out)


def sweep(
    file: File,
    out: Out = None,
    overwrite: Overwrite = False,
    workers: Annotated[
        int | None, typer.Option(help="Tiles solved at once. Default: one per core or GPU.")
    ] = None,
    tile_size: Annotated[
        int | None, typer.Option(help="Points per tile. Default: chosen to fit the cache.")
    ] = None,
) -> None:
    """Measure every point of the experiment's grid, store the result, and draw it beside the store."""
    import fhnjax as fhn
    from fhnjax.cli.plot import draw_to_file, require_free_picture

    began, out = time.perf_counter(), out or Path(f"{file.stem}.zarr")
    experiment = fhn.load_experiment(file)
    picture = picture_beside(out)
    require_free_picture(picture, overwrite)
    result = fhn.sweep(experiment, out=out, overwrite=overwrite, workers=workers, tile_size=tile_size)
    counts = [
        f"{int((result.status == kind).sum()):,} {kind.name.lower().replace('_', ' ')}" for kind in fhn.Status
    ]
    shown = counts[:2] + [count for count in counts[2:] if not count.startswith("0")]
    _report(
        f"{result.status.size:,} points in {time.perf_counter() - began:.1f} s: {', '.join(shown)}",
        result,
        out,
    )
    draw_to_file(result, picture)


def picture_beside(store: Path) -> Path:
    if not store.name:
        raise InputError(f"{store} has no name. Give the store one, such as result.zarr.")
    return store.with_name(store.name.removesuffix(".zarr") + ".png")


def _report(headline: str, result: "xarray.Dataset", out: Path) -> None:
    import json

    steps = sorted({_solver(choice) for choice in json.loads(result.attrs["choices"])})
    solvers = "; ".join(steps[:4]) + "; ..." * (len(steps) > 4)
    print(f"{headline}\nSolved on {result.attrs['device']} with {solvers}\nWrote {out}", file=sys.stderr)


def _solver(choice: dict) -> str:
    if "dt" in choice:
        return f"{choice['solver']}, dt {choice['dt'] / 2 ** choice['halvings']:.6g}"
    return f"{choice['solver']}, rtol {choice['rtol']:g}"
