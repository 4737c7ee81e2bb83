"""The entry point: the list of commands, and how their errors and warnings reach the terminal."""

import sys
import warnings
from typing import Annotated, Any

import typer

from fhnjax.cli import export, init, inverse, network, plot, reproduce, solve
from fhnjax.errors import FhnjaxWarning, InputError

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
    show_others = warnings.showwarning

    def show(message: Any, category: type[Warning], *place: Any, **more: Any) -> None:
        if issubclass(category, FhnjaxWarning):
            print(f"warning: {message}", file=sys.stderr)
        else:
            show_others(message, category, *place, **more)

    with warnings.catch_warnings():
        warnings.simplefilter("always", FhnjaxWarning)
        warnings.showwarning = show
        try:
            app(arguments, prog_name="fhnjax")
        except (InputError, OSError) as error:
            print(f"error: {error}", file=sys.stderr)
            sys.exit(2 if isinstance(error, InputError) else 1)
