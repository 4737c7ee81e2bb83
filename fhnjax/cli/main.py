"""The entry point: the list of commands, and how their errors and warnings reach the terminal."""

import sys
import warnings
from typing import Annotated, Any

import typer

from fhnjax.cli import devices, export, init, inverse, network, plot, reproduce, solve
from fhnjax.errors import FhnjaxWarning, InputError, is_out_of_memory
from fhnjax.progress import announcing

_MEMORY_ADVICE = (
    "For a run, raise time.save_every. For a sweep, lower --tile-size or --workers: the points in its store "
    "are kept, and the same command resumes. For a search, fit or estimate, use fewer probes, starts or "
    "seeds."
)

app = typer.Typer(
    add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None
)
for command in (
    init.init,
    solve.run,
    solve.sweep,
    plot.plot,
    export.export,
    network.network,
    inverse.threshold,
    inverse.fit,
    inverse.estimate,
    reproduce.reproduce,
    devices.devices,
):
    app.command()(command)


def _show_version(wanted: bool) -> None:
    if wanted:
        import importlib.metadata

        print(f"fhnjax {importlib.metadata.version('fhnjax')}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Study synchronization in FitzHugh-Nagumo networks."""


def main(arguments: list[str] | None = None) -> None:
    show_others, said = warnings.showwarning, set()

    def show(message: Any, category: type[Warning], *place: Any, **more: Any) -> None:
        if not issubclass(category, FhnjaxWarning):
            show_others(message, category, *place, **more)
        elif str(message) not in said:
            said.add(str(message))
            print(f"warning: {message}", file=sys.stderr)

    with warnings.catch_warnings(), announcing(True):
        warnings.simplefilter("always", FhnjaxWarning)
        warnings.showwarning = show
        try:
            app(arguments, prog_name="fhnjax")
        except (InputError, OSError) as error:
            print(f"error: {error}", file=sys.stderr)
            sys.exit(2 if isinstance(error, InputError) else 1)
        except (MemoryError, RuntimeError) as error:
            if not is_out_of_memory(error):
                raise
            cause = str(error).partition("\n")[0][:200]
            print(f"error: Out of memory{f' ({cause})' * bool(cause)}. {_MEMORY_ADVICE}", file=sys.stderr)
            sys.exit(1)
