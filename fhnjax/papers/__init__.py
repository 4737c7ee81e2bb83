"""The systems of five papers, each loaded in one line, and a measured report on each paper's claims.

Everything here is built from the public calls of fhnjax. A paper's package exports its loaders, and its
module `claims` has `report() -> Report`. The packages load on first use.
"""

import lazy_loader

from fhnjax.papers import names

__getattr__, __dir__, __all__ = lazy_loader.attach(
    __name__, set(map(names.package_name, names.PAPERS)), {"names": ["PAPERS"], "reproduction": ["reproduce"]}
)
