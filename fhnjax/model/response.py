"""A second copy of the network, which a controller is to make follow the first."""

from typing import ClassVar

import equinox as eqx

from fhnjax.errors import InputError, unknown
from fhnjax.model.arrays import Value
from fhnjax.model.interfaces import WholeModel
from fhnjax.model.part import Part, edge_delay
from fhnjax.model.values import Rule, flag

PREFIX = "response_"


class Response(Part):
    """A response network: a copy of the model's neurons, edges and stimuli. The original is the drive.

    Its variables are `response_u` and `response_v`. `Response(u=..., v=...)` gives their values at and
    before t = 0. A variable that is left out follows the model's `initial`, with random draws of its own.
    `delay` and `self_delay` replace those of the model's `coupling`.

    Args:
        delay, self_delay: The response's own delays. Default: the drive's.
        shares_noise: Whether each neuron gets the noise of its twin in the drive.
        **initial: The response's state at and before t = 0, by variable.
    """

    section: ClassVar[str] = "response"
    named_rule: ClassVar[Rule] = Rule(role="initial", symbolic=True)
    delay: Value = edge_delay()
    self_delay: Value = edge_delay()
    shares_noise: bool = eqx.field(static=True, default=True)
    parameters: dict[str, Value] = eqx.field(default_factory=dict)

    def __init__(
        self, *, delay: Value = None, self_delay: Value = None, shares_noise: bool = True, **initial: Value
    ) -> None:
        self.delay, self.self_delay, self.parameters = delay, self_delay, initial
        self.shares_noise = flag(shares_noise, "response.shares_noise")

    def check_model(self, model: WholeModel) -> None:
        names = model.neuron.state_names
        for name in self.named().keys() - names:
            raise unknown("key in response", name, (*names, "delay", "self_delay", "shares_noise"))
        numbers = () if model.coupling is None else model.coupling.numbers()
        replaceable = [name for name, _, rule in numbers if rule.per == "edge"]
        for name, value, rule in self.numbers():
            if rule.role == "delay" and value is not None and name not in replaceable:
                raise InputError(f"response.{name} is given, but [coupling] has no such delay. Remove it.")
