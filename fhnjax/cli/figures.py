"""The figures that the commands write."""

from typing import Any

from matplotlib.figure import Figure

import fhnjax.plot


def drawn(kind: str, result: Any, **options: Any) -> Figure:
    """A new figure, drawn by the function of `fhnjax.plot` that `kind` names."""
    # A figure that pyplot does not know of needs no backend, and so no display.
    figure = Figure(layout="constrained")
    where = (
        {"figure": figure}
        if kind in ("overview", "connectivity", "fit_overview", "posterior")
        else {"ax": figure.add_subplot()}
    )
    getattr(fhnjax.plot, kind.replace("-", "_"))(result, **where, **options)
    return figure
