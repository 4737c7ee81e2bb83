"""Synchronization in FitzHugh-Nagumo networks, in JAX.

The public names are those in `__init__.pyi`. They load on first use, so that the command line starts fast.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
