"""A second copy of the network, which a controller is to make follow the first."""

from typing import ClassVar

import equinox as eqx

from fhnjax.model.arrays import Value
from fhnjax.model.part import Part, number
from fhnjax.model.values import flag

PREFIX = "response_"


class Response(Part):
    """The same neurons, edges and stimuli as the model's own, which are then the drive.

    Its variables are `response_u` and `response_v`. `Response(u=..., v=...)` gives their values at and
    before t = 0. One left out follows the model's `initial`, with random draws of its own. `delay` and
    `self_delay` replace the coupling's. With `shares_noise` each neuron gets its twin's noise.
    """

    section: ClassVar[str] = "response"
    delay: Value = number(None, per="edge", bound="non-negative")
    self_delay: Value = number(None, per="edge", bound="non-negative")
    shares_noise: bool = eqx.field(static=True, default=True)
    parameters: dict[str, Value] = eqx.field(default_factory=dict)

    def __init__(
        self, *, delay: Value = None, self_delay: Value = None, shares_noise: bool = True, **initial: Value
    ) -> None:
        self.delay, self.self_delay, self.parameters = delay, self_delay, initial
        self.shares_noise = flag(shares_noise, "response.shares_noise")
