"""Pictures of results. docs/plots.md says how to read them."""

from fhnjax.plot.curves import curve
from fhnjax.plot.diagram import phase_diagram
from fhnjax.plot.explorer import explore
from fhnjax.plot.fields import field
from fhnjax.plot.overviews import overview, point
from fhnjax.plot.plane import phase_plane
from fhnjax.plot.searches import estimate, fit, threshold
from fhnjax.plot.time_series import space_time, traces

__all__ = [
    "curve",
    "estimate",
    "explore",
    "field",
    "fit",
    "overview",
    "phase_diagram",
    "phase_plane",
    "point",
    "space_time",
    "threshold",
    "traces",
]
