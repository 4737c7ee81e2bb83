"""How many neurons a model has, and the sizes and options that its generators were left without."""

import itertools
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from fhnjax.errors import InputError, located
from fhnjax.labels import natural_order
from fhnjax.model.groups import Groups
from fhnjax.model.networks.network import Network, without_edges
from fhnjax.model.networks.placement import Placement, block_size, is_drawn_by_block
from fhnjax.model.parameters import Parameters


class Settled(NamedTuple):
    network: Network
    # The couplings' own networks, by the couplings' places.
    own: dict[str, Network]
    groups: Groups


def settled(
    given: Network | None,
    own: Mapping[str, Network],
    placements: Mapping[str, Placement],
    groups: Groups,
    parameters: Parameters,
) -> Settled:
    """The model's network, the couplings' own networks and the groups, with every size filled in.

    The number of neurons is that of the `given` network, or else the most that the groups and the couplings'
    networks need.
    """
    own = {place: _with_values(each, f"{place}.network", parameters) for place, each in own.items()}
    given = None if given is None else _with_values(given, "network", parameters)
    if given is not None and _has_size(given):
        network = given.settled(None)
    else:
        spanning = [
            each.settled(None)
            for place, each in own.items()
            if _has_size(each) and not any(placements[place])
        ]
        labels = _all_labels(spanning) or (_all_labels(list(own.values())) if groups.has_labels else None)
        n = len(labels) if labels else max([groups.fewest_neurons, *(each.n for each in spanning)])
        if not n and (given is not None or not all(map(_has_size, own.values()))):
            raise InputError("network.n is missing. Add it, or give groups that hold the neurons.")
        network = without_edges(n or 1, labels, is_implied=True) if given is None else given.settled(n)
    groups = Groups(groups, network.labels)
    groups.require_within(network.n)
    for place, placement in placements.items():
        for key, names in placement._asdict().items():
            for name in names if isinstance(names, tuple) else [names] * (names is not None):
                groups.require(name, f"{place}.{key}")
    for place, each in own.items():
        blocks = placements[place].blocks(groups, network.n)
        for block in blocks if each.oblong else ():
            if each.oblong != (wanted := (len(block.targets), len(block.sources))):
                raise InputError(
                    f"{place}.network has the shape {each.oblong}, and {block.name} needs {wanted}. Give a "
                    "row for each target, and a column for each source."
                )
        if not is_drawn_by_block(each, placements[place], groups, network.n):
            with located(place):
                own[place] = each.settled(block_size(blocks))
    if network.labels is None:
        _require_one_order(own)
    return Settled(network, own, groups)


def _require_one_order(own: Mapping[str, Network]) -> None:
    """Without labels in the model, networks are matched by position, so shared labels need one order."""
    labelled = {place: each.labels for place, each in own.items() if each.labels}
    for (first, a), (second, b) in itertools.combinations(labelled.items(), 2):
        if a != b and not set(a).isdisjoint(b):
            raise InputError(
                f"{first}.network and {second}.network share labels, but not their order, and the model's "
                "neurons have no labels to match them by. Put both in one order, or give groups by label."
            )


def _has_size(network: Network) -> bool:
    return network.recipe is None or ("n", None) not in network.recipe.open_options


def _with_values(network: Network, path: str, parameters: Parameters) -> Network:
    """`network` with the present value of each parameter that its options name."""
    if network.recipe is None or not network.recipe.open_options:
        return network
    uniform, names = parameters.uniform_names(), set[str]()
    uniform = [name for name in uniform if "n" not in parameters.used_by(parameters[name])]
    hints = dict.fromkeys(parameters, "A network's option can name only parameters that are one number.")
    has_n = "n" in dict(network.recipe.options)
    for key, given in network.recipe.open_options:
        if given is not None:
            given.require_names([*uniform, *["n"] * (has_n and key != "n")], hints, f"{path}.{key}")
            names |= given.names - {"n"}
    values = ((name, parameters.number(parameters[name], None, path)) for name in sorted(names))
    return network.with_recipe(parameters=tuple(values))


def _all_labels(networks: Sequence[Network]) -> tuple[str, ...] | None:
    """The labels of all `networks`. Sorted unless all agree, so that the couplings' order does not matter."""
    found = {each.labels for each in networks if each.labels}
    if len(found) > 1 and any(each.edges and not each.labels for each in networks):
        raise InputError(
            "The couplings' networks have different labels, and one has none, so its neurons cannot be "
            "matched. Give the model a [network] that puts the labels in order."
        )
    is_numbered = any(all(map(str.isdecimal, labels)) for labels in found)
    if is_numbered and any(each.edges and not each.labels and each.recipe is None for each in networks):
        raise InputError(
            "One coupling's network counts its neurons from 0, and another's has numbers as labels, as when "
            'it counts from 1. Give both the same labels. For edge lists, set numbering = "labels" in each.'
        )
    if len(found) < 2:
        return next(iter(found), None)
    return tuple(sorted({label for labels in found for label in labels}, key=natural_order))
