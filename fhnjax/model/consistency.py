"""Checks that the parts of a model, each valid by itself, fit together."""

from collections.abc import Iterator

from fhnjax.errors import InputError, located
from fhnjax.labels import require_unmasked
from fhnjax.model.interfaces import WholeModel
from fhnjax.model.names import Scope
from fhnjax.model.networks.placement import Projection
from fhnjax.model.places import edge_name
from fhnjax.model.space.rules import check_space
from fhnjax.model.values import is_plain, is_traced


def check_parts_fit(model: WholeModel) -> None:
    check_space(model)
    axes = () if model.space is None else model.space.axes
    scope = Scope(model.network.n, model.groups, model.parameters, model.neuron, axes)
    for place, part in model.parts():
        scope.check(place, part)
    for place, projection in model.projections().items():
        with located(place):
            _check_edges(model, place, projection)
    for place, part in model.parts():
        with located(place):
            part.check_model(model)
    if not model.neuron.takes_input() and (place := next(_joining_the_input(model), "")):
        raise InputError(
            f"{place} joins the input, but no rate in neuron.rates names `input`, so it would have no "
            'effect. Add "+ input" to the rate of u.'
        )
    _check_result_names(model)


def _check_edges(model: WholeModel, place: str, projection: Projection) -> None:
    coupling, recipe = model.all_couplings()[place], projection.network.recipe
    is_random = recipe is not None and (recipe.follows_seed or "seed" in recipe.table())
    selects = projection.path == "network" and (place != "coupling" or any(coupling.placement()))
    if selects and not is_random and not projection.topology.edges:
        raise InputError(
            "The coupling has no edges, since the model's network has none where it acts. Give it a "
            "network of its own, or check its groups."
        )
    for name, value, _ in coupling.numbers():
        require_unmasked(value, projection.topology, f"{place}.{name}")
    coupling.check_network(projection.as_network())


def _joining_the_input(model: WholeModel) -> Iterator[str]:
    for place, part in model.parts():
        if part.section == "control" or (part.section in ("stimulus", "noise") and part.on == "u"):
            yield place
    for place, projection in model.projections().items():
        if projection.topology.edges and "u" in model.all_couplings()[place].driven_variables():
            yield place
    current = model.neuron.current
    if not is_traced(current) and (not is_plain(current) or current.any()):
        yield "neuron.current"


def _check_result_names(model: WholeModel) -> None:
    names = [*model.variables, *model.edge_variables(), *(f"group_{name}" for name in model.groups)]
    for place in set(model.edge_variables().values()):
        names += [edge_name(place, key) for key in ("edge", "source", "target")]
    for name in {name for name in names if names.count(name) > 1}:
        raise InputError(
            f"Two of the model's variables would be called {name!r}. Rename one, or its coupling."
        )


def unused_edges_and_lengths(model: WholeModel) -> Iterator[str]:
    """Warnings about edges and lengths that the model has, but does not use."""
    couplings, projections = model.all_couplings(), model.projections()
    for path, network in model.networks().items():
        users = [place for place, each in projections.items() if each.path == path]
        if path == "network" and network.edges and not users:
            yield (
                "The edges of the model's network act on nothing, since every coupling has a network of "
                "its own. Add [coupling] to use them."
            )
        has_delays = any(couplings[x].speed is not None or couplings[x].delay is not None for x in users)
        if network.lengths is not None and users and not has_delays:
            yield (
                f"The network has lengths, but without {users[0]}.speed they give no delays. Give a "
                f"speed, or {users[0]}.delay = 0 if there should be none."
            )
