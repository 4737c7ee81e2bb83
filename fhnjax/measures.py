"""The measures. One with its default options can also be asked for by name, such as "sync_error"."""

from fhnjax.analysis.activity import Amplitude, IsiCv, Rate
from fhnjax.analysis.catalogue import CustomMeasure
from fhnjax.analysis.synchrony import LagError, OrderParameter, PrecisionU, PrecisionV, SyncError, SyncTime

__all__ = [
    "Amplitude",
    "CustomMeasure",
    "IsiCv",
    "LagError",
    "OrderParameter",
    "PrecisionU",
    "PrecisionV",
    "Rate",
    "SyncError",
    "SyncTime",
]
