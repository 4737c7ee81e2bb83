"""Which names each expression of a model may use, and the check that it uses no other."""

import dataclasses
from typing import Any, NamedTuple

import numpy as np

from fhnjax.errors import InputError, unknown
from fhnjax.model.distributions import DISTRIBUTIONS
from fhnjax.model.expressions.expression import Expression
from fhnjax.model.groups import Groups
from fhnjax.model.parameters import Parameters, require_free_name
from fhnjax.model.part import Part
from fhnjax.model.values import OTHERS, ByGroup, Listed, Rule, nested_values


class Scope(NamedTuple):
    """The names, groups and sizes that a model's values may refer to."""

    n: int
    groups: Groups
    parameters: Parameters
    neuron: Any
    axes: tuple[str, ...]  # of its space

    def constants(self, part: Part, rule: Rule) -> dict[str, tuple[str | None, Any]]:
        """By name, the section that holds each value, and the value. A section of None is `part` itself.

        The part's own values hide the neuron's.
        """
        found: dict[str, Any] = {name: ("parameters", x) for name, x in self.parameters.named().items()}
        if rule.reads == "state" and part.section != "neuron":
            own = (entry for entry in self.neuron.numbers() if not entry[2].reads)
            found |= {name: ("neuron", x) for name, x, _ in own}
        return found | {name: (None, x) for name, x in part.local_values().items() if rule.reads}

    def check(self, place: str, part: Part) -> None:
        variables = self.neuron.state_names
        for name in (*part.local_values(), *(part.named() if isinstance(part, Parameters) else ())):
            require_free_name(name, place, (*variables, *part.local_variables()))
        for name, value, rule in part.numbers():
            for each in nested_values(value):
                path = f"{place}.{name}"
                if isinstance(each, Expression):
                    own = rule if each is value else dataclasses.replace(rule, reads=None)
                    each.require_names(*self._names(part, own), path)
                    if own.reads:
                        self._check_meanings(path, part, each, own)
                elif isinstance(each, ByGroup):
                    self._check_groups(path, each)
                elif isinstance(each, Listed):
                    self._check_shape(path, (len(each.values),), rule)
                elif place != "space":
                    self._check_shape(path, getattr(each, "shape", ()), rule)

    def _check_meanings(self, path: str, part: Part, value: Expression, rule: Rule) -> None:
        """Refuse an ambiguous name. A parameter that another value hides would be swept to no effect."""
        sides = ("", "_i", "_j") if rule.per == "edge" else ("",)
        others = {name: x for name, x, _ in self.neuron.numbers() if rule.reads == "state"}
        others |= part.local_values()
        others |= dict.fromkeys((*self.neuron.state_names, *part.local_variables()))
        for name in self.parameters:
            # `a = "a"` only passes the parameter on.
            hidden = [key for key, x in others.items() if getattr(x, "text", "").strip() != name]
            rivals = {
                key + side for key in (*hidden, *(x for x in self.parameters if x != name)) for side in sides
            }
            for used in value.names & rivals & {name + side for side in sides}:
                raise InputError(
                    f"In {path}, {used!r} may mean parameters.{name}, or a value of the neuron or of this "
                    "table. Rename the parameter."
                )

    def _check_shape(self, path: str, shape: tuple[int, ...], rule: Rule) -> None:
        n = self.n
        if shape not in ((), wanted := (n, n) if rule.per == "edge" else (n,)):
            raise InputError(
                f"{path} has shape {shape}, but the network has {n} neuron{'s' * (n > 1)}. "
                f"Give one number, or an array of shape {wanted}."
            )

    def _check_groups(self, path: str, value: ByGroup) -> None:
        names, counts = [name for name in value.values if name != OTHERS], np.zeros(self.n, int)
        for name in names:
            if name not in self.groups:
                raise unknown(f"group or distribution for {path}", name, [*self.groups, *DISTRIBUTIONS])
            counts[self.groups[name]] += 1
        if counts.max() > 1:
            both = [name for name in names if counts.argmax() in self.groups[name]]
            raise InputError(
                f"{path} gives neuron {counts.argmax()} a value in both {both[0]} and {both[1]}. "
                "Use groups that do not overlap."
            )
        if not counts.min() and OTHERS not in value.values:
            raise InputError(
                f"{path} gives neuron {counts.argmin()} no value, since it is in none of {', '.join(names)}. "
                f"Add its group, or a value for the {OTHERS}: {OTHERS} = ..."
            )

    def _names(self, part: Part, rule: Rule) -> tuple[list[str], dict[str, str]]:
        """The names that are valid under `rule`, and hints for names that are valid only elsewhere."""
        constants = self.constants(part, rule)
        uniform = [name for name, (_, value) in constants.items() if not self.parameters.varies(value)]
        local = [name for name in constants if name not in uniform]
        variables = list(self.neuron.state_names)
        hints = dict.fromkeys(["t", *variables], "This number is worked out once, before the run.")
        state = variables if rule.reads == "state" else []
        changing = ["t", *part.local_variables()] if rule.reads else []
        if rule.per == "model":
            hints |= dict.fromkeys(
                [*local, "i"], "It differs between neurons, and this is one number for all."
            )
            return [*uniform, "n"], hints
        if rule.per == "neuron":
            return [*state, *changing, *constants, "i", "n", *self.axes], hints
        ends = {
            name: f"Write {name}_j for the source's, or {name}_i for the target's." for name in state + local
        }
        sided = [f"{name}_{side}" for name in (*state, *constants) for side in "ij"]
        return [*changing, *uniform, "i", "j", "n", *sided], hints | ends
