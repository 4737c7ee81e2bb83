"""How fitted and estimated values are named and printed."""

from typing import Any

import numpy as np
import xarray

from fhnjax.batch.unknowns import Unknowns, Vector

_MOST_SHOWN, _LARGEST_SHOWN = 32, 10


def rounded(value: Any, digits: int = 6) -> str:
    """A number or an array to `digits` significant digits. A long array shows only its ends."""
    return np.array2string(
        np.asarray(value), threshold=_MOST_SHOWN, edgeitems=3, formatter={"all": lambda x: f"{x:.{digits}g}"}
    )


def described(path: str, value: Any, edges: xarray.DataArray | None, stderr: Any = None) -> list[str]:
    """The printed lines for the value at one path. If there are many `edges`, only the largest are shown."""
    if edges is None:
        return [f"  {path} = {rounded(value)}" + ("" if stderr is None else f" ± {rounded(stderr, 2)}")]
    order = np.sort(
        np.argsort(-abs(edges.values), kind="stable")[: None if len(edges) <= _MOST_SHOWN else _LARGEST_SHOWN]
    )
    lines = [f"  {path}, from source to target:"]
    for edge in edges[order]:
        ends = (edge.coords.get(f"{end}_label", edge[end]).item() for end in ("source", "target"))
        error = f" ± {edge.stderr.item():.2g}" if "stderr" in edge.coords else ""
        lines.append("    {} → {}: ".format(*ends) + f"{edge.item():.6g}{error}")
    return lines + [f"    and {len(edges) - len(order):,} smaller ones"] * (len(edges) > len(order))


def by_edge(unknowns: Unknowns, vector: Vector, **more: Vector) -> dict[str, xarray.DataArray]:
    """For each path with a value per edge, the values on the model's edges. `more` become coordinates."""
    found, model = {}, unknowns.model
    for each in (x for x in unknowns.each if x.edges):
        edges, picks = each.edges, slice(None)
        own = model.projections().get(each.place.owner) if each.place.network is not None else None
        if own is not None and own.picks is not None:  # Its network has group-local indices.
            edges, picks = own.topology, own.picks  # type: ignore[assignment]
        ends = {"source": edges.sources, "target": edges.targets}  # type: ignore[union-attr]
        if model.network.labels is not None:
            ends |= {f"{end}_label": np.array(model.network.labels, object)[x] for end, x in ends.items()}
        coordinates = ends | {name: x[each.rows][picks] for name, x in more.items()}
        found[each.path] = xarray.DataArray(
            vector[each.rows][picks],
            {name: ("edge", x) for name, x in coordinates.items()},
            ["edge"],
            each.path,
        )
    return found
