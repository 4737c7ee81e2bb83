"""The controllers. Give one to a model as `control=`."""

from fhnjax.model.control.custom import CustomControl
from fhnjax.model.control.feedback import Adaptive, Linear, Pinning
from fhnjax.model.control.ibrahim import Ibrahim2021, Ibrahim2022
from fhnjax.model.control.lag_laws import LagChain, LagRing

__all__ = [
    "Adaptive",
    "CustomControl",
    "Ibrahim2021",
    "Ibrahim2022",
    "LagChain",
    "LagRing",
    "Linear",
    "Pinning",
]
