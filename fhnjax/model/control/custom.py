"""A user's own controller."""

from collections.abc import Callable, Iterator
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import scipy

from fhnjax.errors import InputError, unknown
from fhnjax.model.arrays import Field, Value
from fhnjax.model.control.base import AbstractControl, Moment
from fhnjax.model.interfaces import Read, RunningSystem, WholeModel
from fhnjax.model.part import number
from fhnjax.model.user_functions import (
    UserCall,
    checked_function,
    per_lane,
    require_arguments,
    shaped,
    shapes_of,
)
from fhnjax.model.values import brief

# Past this many neurons, the function's Jacobian takes too much memory.
_MOST_PROBED = 3000


class CustomControl(AbstractControl):
    """gain · `function(t, state, **parameters)`: a pure JAX function that returns one number per neuron.

    `state("u")` is every neuron's u now, and `state("v", delay)` their v at t - delay. The delay is a
    number or one per neuron, and may depend on the parameters but not on t or the state.

    Args:
        function: The signal for each neuron, from the time and the state.
        gain: The factor on the signal. It may differ by neuron.
        start: The time before which the signal is 0.
        **parameters: Further values for the function. Each may differ by neuron, and can be swept and fitted.
    """

    function: Callable[..., Any] = eqx.field(static=True)  # type: ignore[misc]
    gain: Value = number(1.0)
    start: Value = number(0.0, role="onset")
    parameters: dict[str, Value] = eqx.field(default_factory=dict)

    def __init__(
        self, function: Callable[..., Any], *, gain: Value = 1.0, start: Value = 0.0, **parameters: Value
    ) -> None:
        require_arguments(function, "control.function", ("t", "state"), parameters)
        self.function, self.gain, self.start, self.parameters = function, gain, start, parameters

    def user_calls(self, model: WholeModel) -> Iterator[UserCall]:
        def call(t: Any, state: dict[str, Any], **parameters: Any) -> Any:
            delays = []

            def read(name: str, delay: Any = None) -> Any:
                delays.append(delay)
                return state.get(name, state["u"]) * len(delays)

            return checked_function(self.function)(t, read, **parameters), delays

        state = dict.fromkeys(model.variables, shaped(model.network.n))
        yield UserCall(brief(self.function), call, (shaped(), state), shapes_of(self.parameters, model))

    def links(self, n: int, *, has_response: bool) -> "scipy.sparse.sparray":
        """Estimated from the function's Jacobian at one state and two times, so some links may be missed."""
        if n > _MOST_PROBED:
            return scipy.sparse.eye_array(n, k=-1)

        def signal(x: Any, t: Any) -> Any:
            return jnp.broadcast_to(self.function(t, lambda name, delay=None: x, **parameters), n)

        with jax.ensure_compile_time_eval():
            parameters = {
                name: np.abs(x).max(-1) if eqx.is_array(x) else np.ones(n)
                for name, x in self.parameters.items()
            }
            slopes = [np.asarray(jax.jacfwd(signal)(jnp.full(n, 0.37), jnp.array(t))) for t in (0.61, 1e6)]
        sizes = np.nan_to_num(np.abs(slopes), posinf=0).max(0)
        return scipy.sparse.csr_array((n, n) if np.allclose(sizes, sizes.T, 1e-5, 0) else sizes)

    def reads(self, system: RunningSystem) -> dict[str, Read]:
        """Found by calling the function once, and noting what it asks for."""
        names: list[str] = []

        def asked_for(lane: Any, /, **parameters: Any) -> list[Any]:
            def call(stand_in: Any) -> list[Any]:
                delays = []

                def state(name: str, delay: Any = None) -> Any:
                    if name not in system.start or len(system.start[name]) != system.n:
                        raise unknown("variable in control.function:", name, system.start)
                    if jnp.shape(0.0 if delay is None else delay) not in ((), (system.n,)):
                        raise InputError(
                            "control.function asks for a delay that is not one number per neuron."
                        )
                    names.append(name)
                    delays.append(delay)
                    return stand_in * jnp.ones(system.n)

                self.function(stand_in, state, **parameters)
                return delays

            try:
                # vmap refuses to return as unbatched what depends on the batched stand-in.
                return jax.vmap(call, out_axes=None)(jnp.ones(1))
            except ValueError as error:
                if "out_axes" not in str(error):
                    raise
                raise InputError(
                    "control.function asks for a delay that depends on t or the state. Use a constant one."
                ) from None

        delays = per_lane(asked_for, jnp.zeros(1), **self.parameters)
        return {str(i): Read(*asked) for i, asked in enumerate(zip(names, delays, strict=True))}

    def signal(self, system: RunningSystem, now: Moment) -> Field:
        def one_run(t: Any, answers: list[Any], **parameters: Any) -> Any:
            waiting = iter(answers)
            return self.function(t, lambda name, delay=None: next(waiting), **parameters)

        answers = [now.seen[str(i)] for i in range(len(now.seen))]
        signal = per_lane(one_run, now.t, answers, **self.parameters)
        return self.gain * system.per_neuron(signal, "control.function")

    def steepness(self, system: RunningSystem) -> Value:
        """The signal's slope at the start, summed over its reads.

        Each read is perturbed equally in all neurons and with alternating signs, and the larger slope counts.
        """
        seen = {key: system.start[read.variable] for key, read in system.reads.items()}
        t = jnp.zeros(1)
        total: Any = 0.0
        for key, value in seen.items():

            def signal(x: Field, key: str = key) -> Field:
                return self.signal(system, Moment(t, system.start, seen | {key: x}, {}, 0.0))

            pushes = (jnp.ones_like(value), jnp.ones_like(value).at[::2].set(-1))
            total = total + jnp.fmax(*(jnp.abs(jax.jvp(signal, (value,), (push,))[1]) for push in pushes))
        return total
