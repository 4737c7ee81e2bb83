"""Drawing a sweep's picture in a second process, which loads Matplotlib while the first compiles."""

import contextlib
import gc
import io
import os
import pickle
import subprocess
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from fhnjax.cli.without_dask import hide_dask
from fhnjax.cores import available_cores

if TYPE_CHECKING:
    import xarray

# The parent's own import path, so that both processes have the same fhnjax.
_SERVE = "import sys; sys.path[:] = sys.argv[1:]; from fhnjax.cli.picture_process import _serve; _serve()"


@contextlib.contextmanager
def picture_process() -> Iterator[Callable[["xarray.Dataset", Path], None]]:
    """A function that writes a result's overview. If the child process fails, the parent draws it."""
    child = None
    if _is_worth_a_process():
        with contextlib.suppress(OSError):
            # The child ends when its input closes, so it cannot outlive a parent that is killed.
            child = subprocess.Popen(
                [sys.executable, "-c", _SERVE, *sys.path], stdin=subprocess.PIPE, stderr=subprocess.DEVNULL
            )

    def draw(result: "xarray.Dataset", path: Path) -> None:
        if child is not None:
            child.communicate(pickle.dumps((result, path)))
        if child is None or child.returncode:
            _draw(result, path)

    try:
        yield draw
    finally:
        if child is not None:
            with child:
                child.kill()


def _is_worth_a_process() -> bool:
    return "matplotlib" not in sys.modules and available_cores() > 1


def _draw(result: "xarray.Dataset", path: Path) -> None:
    from fhnjax.cli.figures import drawn
    from fhnjax.io import pictures

    pictures.write(drawn("overview", result), path)


def _serve() -> None:
    gc.disable()
    hide_dask()
    os.environ["JAX_PLATFORMS"] = "cpu"
    import xarray

    from fhnjax.cli.figures import drawn

    # A trial picture loads the fonts and further modules while the sweep is still running.
    cells = ("x", "y"), [[0, 1], [1, 0]]
    blank = xarray.Dataset({"value": cells, "status": cells}, {"x": [0.0, 1.0], "y": [0.0, 1.0]})
    drawn("overview", blank).savefig(io.BytesIO(), dpi=20)
    _draw(*pickle.load(sys.stdin.buffer))
    os._exit(0)
