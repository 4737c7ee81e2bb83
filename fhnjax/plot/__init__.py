"""Pictures of results. docs/plots.md says how to read them."""

from fhnjax.plot.curves import curve
from fhnjax.plot.diagram import phase_diagram
from fhnjax.plot.events import order, raster
from fhnjax.plot.explorer import explore
from fhnjax.plot.fields import field
from fhnjax.plot.fits import fit, fit_overview
from fhnjax.plot.lattices import animation, lattice
from fhnjax.plot.overviews import overview, point
from fhnjax.plot.plane import phase_plane
from fhnjax.plot.posteriors import posterior
from fhnjax.plot.profiles import bifurcation, connectivity, profile
from fhnjax.plot.searches import estimate, threshold
from fhnjax.plot.time_series import space_time, traces

__all__ = [
    "animation",
    "bifurcation",
    "connectivity",
    "curve",
    "estimate",
    "explore",
    "field",
    "fit",
    "fit_overview",
    "lattice",
    "order",
    "overview",
    "phase_diagram",
    "phase_plane",
    "point",
    "posterior",
    "profile",
    "raster",
    "space_time",
    "threshold",
    "traces",
]
