"""The table [plot], with which an experiment file chooses the picture that `run` and `sweep` draw."""

from collections.abc import Mapping
from typing import Any

from fhnjax.cli.plot import KINDS, RUN_KINDS, SWEEP_KINDS
from fhnjax.errors import InputError, unknown

_KEYS = ("kind", "measure", "scale", "time")


def plot_options(table: Mapping[str, Any], *, is_sweep: bool) -> dict[str, Any]:
    """The table as arguments of `fhnjax plot`. Its keys and `kind` are checked before anything is solved."""
    for key, value in table.items():
        if key not in _KEYS:
            raise unknown("key in plot", key, _KEYS)
        if key != "time" and not isinstance(value, str):
            raise InputError(f"plot.{key} is {value!r}. Give a name in quotes.")
    options, kind = dict(table), table.get("kind", "overview")
    if kind not in KINDS:
        raise unknown("plot.kind", kind, KINDS)
    if (time := options.get("time", "all")) != "all":
        if not (isinstance(time, list) and len(time) == 2 and all(isinstance(x, int | float) for x in time)):
            raise InputError(f'plot.time is {time!r}. Give two times, as in [100, 200], or "all".')
        options["time"] = "{}:{}".format(*time)
    # One file serves both `run` and `sweep`, so options for the other command's picture are ignored.
    if kind in (RUN_KINDS if is_sweep else SWEEP_KINDS):
        return {}
    return {
        key: x for key, x in options.items() if key not in (("time",) if is_sweep else ("measure", "scale"))
    }
