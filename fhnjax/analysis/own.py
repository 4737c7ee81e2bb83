"""A user's own measure, as a function of one sample or as a class that keeps a tally."""

import abc
import dataclasses
import functools
import inspect
import re
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np

from fhnjax.analysis.measure import (
    NEURON,
    OTHER_NEURON,
    AbstractReduction,
    Dimensions,
    Measure,
    Values,
    reduction,
)
from fhnjax.errors import InputError
from fhnjax.model.arrays import State
from fhnjax.model.model import Model
from fhnjax.model.user_functions import (
    UserCall,
    checked_function,
    instance_of,
    per_lane,
    require_arguments,
    require_free_field_names,
    shaped,
)
from fhnjax.model.values import brief
from fhnjax.solve.config import Stepping
from fhnjax.solve.devices import on_cpu
from fhnjax.solve.observer import Sample
from fhnjax.system.system import System


def has_own_group(measure: Measure) -> bool:
    """A user's class may have an option called `group` that means something else."""
    kinds = (kind for kind in type(measure).__mro__ if issubclass(kind, AbstractMeasure))
    return any("group" in vars(kind).get("__annotations__", ()) for kind in kinds)


def _state_shapes(measure: Measure, model: Model) -> dict[str, Any]:
    n = model.network.n if has_own_group(measure) else len(measure.group_members(model))
    sizes = model.variable_sizes() | dict.fromkeys(model.variables, n)
    return {name: shaped(size) for name, size in sizes.items()}


def _dimension_names(given: Any) -> tuple[str, ...] | None:
    names = (given,) if isinstance(given, str) else given
    is_list = isinstance(names, list | tuple) and all(isinstance(x, str) and x.isidentifier() for x in names)
    if given is not None and not (is_list and len(set(names)) == len(names)):
        raise InputError(f'A measure\'s dims is {brief(given)}. Give distinct names, such as ["neuron"].')
    return names and tuple(names)


def _dimensions(measure: Any, call: UserCall, model: Model) -> Dimensions:
    """The dimensions of a user's measure, from the shape that `call` returns.

    Without `dims`, an axis of length n is taken to be over the neurons.
    """
    with on_cpu():
        found = jax.eval_shape(lambda *given: call.function(*given), *call.arguments)
    found = found[-1] if isinstance(measure, AbstractMeasure) else found
    if not hasattr(found, "shape") or 0 in found.shape:
        raise InputError(
            f"The measure {measure.name!r} returned several values or none. Return a number or one array."
        )
    if not (shape := found.shape):
        return {}
    n, name = len(call.arguments[1]["u"]), measure.name
    names = _dimension_names(getattr(measure, "dims", None))
    if names is None and shape in ((n,), (n, n)):
        names = (NEURON, OTHER_NEURON)[: len(shape)]
    names = names or tuple(f"{name}_{k}" for k in range(len(shape)))
    if len(names) != len(shape) or any(
        x in (NEURON, OTHER_NEURON) and size != n for x, size in zip(names, shape, strict=True)
    ):
        raise InputError(
            f"The measure {name!r} returned the shape {shape}, which does not fit its dims {names} for {n} "
            "neurons. Change one of the two."
        )
    sizes = (
        model.network.n if x in (NEURON, OTHER_NEURON) else size for x, size in zip(names, shape, strict=True)
    )
    return dict(zip(names, map(np.arange, sizes), strict=True))


class CustomMeasure(AbstractReduction):
    """`function(t, u, v)` at each sample, reduced by "mean", "rms", "max", "min" or "last".

    It is a pure JAX function that gets one value per neuron for each of the neuron's variables, and
    returns a number or an array. It may name further variables, such as `response_u`, as arguments.
    `name` defaults to the function's. `dims` names the dimensions of an array; by default one with a value
    for each neuron is over `neuron`.

    Args:
        function: The value at one sample.
        reduce: How the samples' values are combined.
        dims: The names of the dimensions of an array.
        name: The measure's variable in a result.
        group: The name of the group to look at. Default: all neurons.
    """

    function: Callable[..., Any] = eqx.field(static=True)
    reduce: str = eqx.field(static=True)  # type: ignore[misc]
    name: str = eqx.field(static=True)
    dims: tuple[str, ...] | None = eqx.field(static=True, default=None)

    def __init__(
        self,
        function: Callable[..., Any],
        *,
        reduce: str = "mean",
        name: str | None = None,
        group: str | None = None,
        dims: str | Sequence[str] | None = None,
    ) -> None:
        if not callable(function):
            raise InputError(f"A measure's function is {brief(function)}. Give a function.")
        self.function, self.reduce = function, reduction(reduce)
        self.group, self.dims = group, _dimension_names(dims)
        self.name = getattr(function, "__name__", "").strip("<>") if name is None else name

    def _called(self, t: Any, state: State, variables: tuple[str, ...]) -> Any:
        wanted = inspect.signature(self.function).parameters
        extras = {name: x for name, x in state.items() if name in wanted and name not in variables}
        require_arguments(self.function, f"The measure {self.name!r}", ("t", *variables), extras)
        return checked_function(self.function)(t, *(state[name] for name in variables), **extras)

    def user_calls(self, model: Model) -> Iterator[UserCall]:
        called = functools.partial(self._called, variables=model.neuron.state_names)
        yield UserCall(brief(self.function), called, (shaped(), _state_shapes(self, model)))

    def result_dimensions(self, model: Model) -> Dimensions:
        return _dimensions(self, next(self.user_calls(model)), model)

    def _value(self, system: System, t: Any, state: State) -> Values:
        return per_lane(functools.partial(self._called, variables=system.variables), t, state)

    def own_shape(self, system: System) -> tuple[int, ...]:
        return jax.eval_shape(lambda: self._value(system, jnp.zeros(()), system.start)).shape[:-1]

    def instant(self, system: System, sample: Sample) -> Values:
        value = self._value(system, sample.t, sample.state)
        return value**2 if self.reduce == "rms" else value


class AbstractMeasure(Measure):
    """The base class of your own measure, which keeps a tally while a run is solved.

    Define `start`, `update` and `result` as pure JAX functions of one run. A tally is a number, an array,
    or a tuple or dict of them, and its shapes must not change. `state` maps each variable's name to one
    value per neuron, or per edge. Further fields of the subclass are the measure's options. `name`
    defaults to that of the class, in lower case.

    Args:
        group: The name of the group to look at. Default: all neurons.
        name: The measure's variable in a result.

    >>> import jax.numpy as jnp, fhnjax as fhn
    >>> class TimeAbove(fhn.measures.AbstractMeasure):
    ...     level: float = 0.0
    ...
    ...     def start(self, state):
    ...         return 0.0, 0.0
    ...
    ...     def update(self, tally, t, state):
    ...         return tally[0] + jnp.mean(state["u"] > self.level, dtype=float), tally[1] + 1
    ...
    ...     def result(self, tally):
    ...         return tally[0] / tally[1]
    >>> fhn.sweep(fhn.Model(fhn.Classic()), measures=TimeAbove(-3), end=10, check=False).time_above.item()
    1.0
    """

    name: str = eqx.field(static=True, default="", kw_only=True)

    def __check_init__(self) -> None:
        require_free_field_names(type(self), AbstractMeasure)
        if not getattr(self, "name", ""):
            object.__setattr__(
                self, "name", re.sub(r"(?<=[a-z\d])(?=[A-Z])", "_", type(self).__name__).lower()
            )

    @abc.abstractmethod
    def start(self, state: State) -> Any:
        """The tally before any sample. `state` is that at the start of the run."""

    @abc.abstractmethod
    def update(self, tally: Any, t: Any, state: State) -> Any:
        """The tally after one more sample. Called at each sample from `discard` on."""

    @abc.abstractmethod
    def result(self, tally: Any) -> Any:
        """A number or an array. An attribute `dims` may name the dimensions of an array."""

    def user_calls(self, model: Model) -> Iterator[UserCall]:
        def everything(t: Any, state: State, tally: Any) -> Any:
            return self.start(state), self.update(tally, t, state), self.result(tally)

        start = checked_function(self.start)
        tally = jax.tree.map(
            lambda x: shaped(*x.shape), jax.eval_shape(lambda x: start(x), _state_shapes(self, model))
        )
        yield UserCall(type(self).__name__, everything, (shaped(), _state_shapes(self, model), tally))

    def result_dimensions(self, model: Model) -> Dimensions:
        return _dimensions(self, next(self.user_calls(model)), model)

    def for_model(self, model: Model) -> Measure:
        fields = {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}
        arrays, others = eqx.partition(fields, eqx.is_array)
        leaves, structure = jax.tree.flatten(others)
        return _WithStaticOptions(
            kind=type(self), arrays=arrays, others=tuple(leaves), structure=structure, name=self.name
        )

    def begin(self, system: System) -> Any:
        return _for_all_lanes(per_lane(self.start, system.start), system)

    def at_sample(self, tally: Any, system: System, sample: Sample) -> Any:
        updated = _for_all_lanes(per_lane(self.update, tally, sample.t, sample.state), system)
        if jax.tree.map(jnp.shape, updated) != jax.tree.map(jnp.shape, tally):
            raise InputError(
                f"{type(self).__name__}.update returns a tally of another form or shape than its start does. "
                "Make the two alike."
            )
        return updated

    def finish(self, tally: Any, system: System, stepping: Stepping) -> Values:
        return per_lane(self.result, tally)


def _for_all_lanes(tally: Any, system: System) -> Any:
    return jax.tree.map(lambda x: jnp.broadcast_to(x, (*x.shape[:-1], system.shape[1])), tally)


class _WithStaticOptions(Measure):
    """A user's measure whose options, other than arrays, stay plain Python values in compiled code."""

    kind: type = eqx.field(static=True)
    arrays: Any
    others: tuple[Any, ...] = eqx.field(static=True)
    structure: Any = eqx.field(static=True)
    name: str = eqx.field(static=True)

    def _rebuilt(self) -> AbstractMeasure:
        return instance_of(
            self.kind, eqx.combine(self.arrays, jax.tree.unflatten(self.structure, self.others))
        )

    def begin(self, system: System) -> Any:
        return self._rebuilt().begin(system)

    def at_sample(self, tally: Any, system: System, sample: Sample) -> Any:
        return self._rebuilt().at_sample(tally, system, sample)

    def finish(self, tally: Any, system: System, stepping: Stepping) -> Values:
        return self._rebuilt().finish(tally, system, stepping)
