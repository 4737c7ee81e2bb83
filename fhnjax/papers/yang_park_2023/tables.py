"""The report's tables. The paper has none."""

import numpy as np

from fhnjax.papers.report import Table
from fhnjax.papers.yang_park_2023 import graphs
from fhnjax.papers.yang_park_2023.runs import Runs


def components(found: Runs) -> Table:
    return Table(
        f"The components of our graph, and the c that each asks for with δ = {graphs.DELTA:g}.",
        ["Layer", "Neurons", "Eigenvalue", "Lower bound", "c from the eigenvalue", "c from the bound"],
        [
            [each.layer + 1, len(each.neurons), *values, *(graphs.NEEDED / np.array(values))]
            for each in found.guarantee.hierarchy.components
            for values in [(each.eigenvalue, each.lower_bound)]
        ],
    )


def precision(found: Runs) -> Table:
    floor = abs(found.a - found.a.mean()).max() / found.b
    return Table(
        "The largest distance from the mean. In v it tends to the largest |a - mean of a| / b, "
        f"which is {floor:.4g}.",
        ["c", "In u", "c × that", "In v"],
        [
            [c, each.precision("u"), c * each.precision("u"), each.precision("v")]
            for c, each in found.further.items()
        ],
    )
