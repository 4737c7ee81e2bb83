"""`fhnjax threshold`, `fhnjax fit` and `fhnjax estimate`."""

import json
import math
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from fhnjax import extras
from fhnjax.cli.arguments import Device, File, solved_on
from fhnjax.errors import InputError
from fhnjax.io import single_file
from fhnjax.io.locations import local_path

Json = Annotated[bool, typer.Option("--json", help="Print the result as JSON.")]
Picture = Annotated[
    str | None,
    typer.Option(
        metavar="PATH",
        help="The picture to write. Default: NAME-COMMAND.png in the current folder, for NAME.toml.",
    ),
]
Samples = Annotated[
    str | None,
    typer.Option(
        metavar="PATH",
        help="The NetCDF file for a posterior's samples. Default: NAME-posterior.nc in the current folder.",
    ),
]
Overwrite = Annotated[
    bool, typer.Option("--overwrite", help="Replace earlier samples, or a picture that fhnjax did not draw.")
]


def threshold(
    file: File,
    as_json: Json = False,
    picture: Picture = None,
    overwrite: Overwrite = False,
    device: Device = None,
) -> None:
    """Find where the criterion in [threshold] crosses its target."""
    _solve_and_report("threshold", _threshold_table, file, as_json, picture, overwrite, device)


def fit(
    file: File,
    as_json: Json = False,
    picture: Picture = None,
    overwrite: Overwrite = False,
    device: Device = None,
) -> None:
    """Change the parameters or the stimulus in [fit] until each measure meets its target."""
    _solve_and_report("fit", _fit_table, file, as_json, picture, overwrite, device)


def estimate(
    file: File,
    as_json: Json = False,
    picture: Picture = None,
    overwrite: Overwrite = False,
    device: Device = None,
    samples: Samples = None,
) -> None:
    """Estimate the parameters in [estimate] from a recording, with standard errors or a posterior."""
    _solve_and_report("estimate", _estimate_table, file, as_json, picture, overwrite, device, samples)


def _solve_and_report(
    job: str,
    table: Callable[[Any], dict[str, Any]],
    file: str,
    as_json: bool,
    picture: str | None,
    overwrite: bool,
    device: str | None,
    samples: str | None = None,
) -> None:
    import fhnjax as fhn
    from fhnjax.cli.figures import drawn
    from fhnjax.io import pictures

    experiment = fhn.load_experiment(file)
    out = Path(f"{Path(file).stem}-{job}.png") if picture is None else local_path(picture, "--picture")
    pictures.require_free(out, overwrite)
    samples_file = (
        _samples_file(experiment.jobs.get("estimate", {}), file, samples, overwrite)
        if job == "estimate"
        else None
    )
    found = getattr(fhn, job)(experiment, device=device)
    print(found, file=sys.stderr if as_json else sys.stdout)
    if as_json:
        common = _fields(found, "converged device device_note") | {"statement": repr(found)}
        print(json.dumps(_plain(table(found) | common), indent=1))
    if is_sampled := samples_file is not None and found.posterior is not None:
        with single_file.replacing(samples_file) as new:  # type: ignore[arg-type]
            found.posterior.samples.to_netcdf(new, engine="h5netcdf")
        print(f"Wrote {samples_file}", file=sys.stderr)
    pictures.write(drawn("posterior" if is_sampled else "fit_overview" if job == "fit" else job, found), out)
    print(f"{solved_on(found.device, found.device_note)}\nWrote {out}", file=sys.stderr)


def _samples_file(table: Any, file: str, given: str | None, overwrite: bool) -> Path | None:
    """The file for a posterior's samples. It is checked first, so that a bad path wastes no sampling."""
    if table.get("posterior") is not True:
        if given is not None:
            raise InputError("--samples is for a posterior. Give posterior = true under [estimate].")
        return None
    path = Path(f"{Path(file).stem}-posterior.nc") if given is None else local_path(given, "--samples")
    if path.suffix.lower() != ".nc":
        raise InputError(f"--samples is {path}, and the samples are written as NetCDF. End it with .nc.")
    extras.require("h5netcdf", "posterior", "Writing a posterior's samples")
    single_file.require_plain(path)
    if path.exists() and not overwrite:
        raise InputError(f"{path} exists. Name another file with --samples, or replace it with --overwrite.")
    single_file.scratch_beside(path).cleanup()
    return path


def _fields(found: Any, names: str) -> dict[str, Any]:
    return {name: getattr(found, name) for name in names.split()}


def _threshold_table(found: Any) -> dict[str, Any]:
    if hasattr(found, "thresholds"):
        rows = [_threshold_table(each) for each in found.thresholds]
        columns = {key: [row[key] for row in rows] for key in rows[0]}
        return (
            columns
            | _fields(found, "along at evaluations")
            | _fields(found.thresholds[0], "parameter criterion target")
        )
    table = _fields(
        found,
        "value bracket evaluations status interval doubts bisections guarantee parameter criterion target",
    )
    return table | {"crossings": [crossing._asdict() for crossing in found.crossings]}


def _fit_table(found: Any) -> dict[str, Any]:
    parameters = {path: {"value": value} for path, value in found.parameters.items()}
    for path, waveform in found.stimuli.items():
        parameters[path] |= {"times": waveform.time, "neurons": waveform.neuron}
    return {"parameters": _with_edges(parameters, found)} | _fields(
        found, "achieved measure target held_out held_out_stderr carries_over status loss energy window notes"
    )


def _estimate_table(found: Any) -> dict[str, Any]:
    parameters = {path: {"value": x, "stderr": found.stderr[path]} for path, x in found.parameters.items()}
    table = _fields(found, "status residual_squares rms explained starts agreeing notes")
    if (posterior := found.posterior) is not None:
        columns = _fields(posterior, "median low high rhat ess")
        rows = {path: {key: x[path] for key, x in columns.items()} for path in posterior.median}
        parameters = {path: x | rows.pop(path) for path, x in parameters.items()}
        table["posterior"] = _fields(posterior, "converged divergences notes") | {"noise": rows}
    return {"parameters": _with_edges(parameters, found)} | table


def _with_edges(parameters: dict[str, dict[str, Any]], found: Any) -> dict[str, Any]:
    for path, network in found.model.networks().items():
        if f"{path}.weights" in parameters:
            parameters[f"{path}.weights"] |= _fields(network, "targets sources")
    for path, edges in found.edges.items():
        columns = {name: x.values.tolist() for name, x in {**edges.coords, "value": edges}.items()}
        parameters[path]["edges"] = [
            dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)
        ]
    return parameters


def _plain(value: Any) -> Any:
    """JSON has no infinity and no NaN, so they become null."""
    value = value.to_numpy() if hasattr(value, "dims") else value
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, dict):
        return {key: _plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return list(map(_plain, value))
    return None if isinstance(value, float) and not math.isfinite(value) else value
