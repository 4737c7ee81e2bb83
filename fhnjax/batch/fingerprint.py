"""Telling whether a user's functions still compute what they did.

Neither their names nor their identity can: a function may read a global that has changed since, and JAX
would then go on using the code that it traced the first time.
"""

import functools
import hashlib
import inspect
import pickle
import random
import warnings
from collections.abc import Iterator, Sequence
from typing import Any

import jax
import numpy as np

from fhnjax.errors import FhnjaxWarning, InputError
from fhnjax.labels import axes_of, neuron_order, require_plain
from fhnjax.model.model import Model
from fhnjax.model.part import Part
from fhnjax.model.user_functions import UserCall, checked_function
from fhnjax.model.values import nested_values
from fhnjax.solve.devices import on_cpu

# The digests in stores of format 1 have no prefix. They covered the solver's own code, so none recurs.
PREFIX = "2:"
_GENERATORS = (np.random.Generator, np.random.RandomState, random.Random)
# How many references away from a function its random generators are looked for.
_DEPTH = 5


def user_calls(model: Model, measures: Sequence[Any] = ()) -> list[UserCall]:
    values = (x for _, part in model.parts() for _, value, _ in part.numbers() for x in nested_values(value))
    holders = [*(part for _, part in model.parts()), *(x for x in values if isinstance(x, Part)), *measures]
    return [call for holder in holders for call in holder.user_calls(model)]


def fingerprint(model: Model, measures: Sequence[Any] = (), *, in_float64: bool = True) -> str:
    """A digest of the functions' traced code, with every constant in it. Empty if there are none."""
    with on_cpu(in_float64=in_float64):
        code = "".join(_pure_code(call, model) for call in user_calls(model, measures))
    if in_float64 and "f32>" in code:
        warnings.warn(
            "One of your functions computes with float32 numbers, which hold 7 digits. JAX rounds an array "
            "that it made, or first met, without jax_enable_x64. Make the function's arrays anew with NumPy. "
            "The mean of booleans is float32 too, unless you give it dtype=float.",
            FhnjaxWarning,
            stacklevel=2,
        )
    return code and PREFIX + hashlib.sha256(code.encode()).hexdigest()


def _pure_code(call: UserCall, model: Model) -> str:
    """Refuses a function that gives another result each time, which JAX would freeze at its first."""

    def drawn() -> bytes:
        return pickle.dumps(
            [np.random.get_state(), random.getstate(), *_generators(call.function, _DEPTH, set())]
        )

    code, before = _traced(call, model), drawn()
    # Under another setting JAX also traces anew the functions that the user has compiled.
    with jax.numpy_rank_promotion("warn"), warnings.catch_warnings(action="ignore"):
        again = _traced(call, model)
    # A rare event, as in `np.random.rand() < 0.01`, shows in the generator alone.
    if again != code or drawn() != before:
        raise InputError(
            f"The function {call.name} does not give the same result each time, as with np.random or a "
            "counter. JAX calls it only once, so that result would stay fixed for the whole run. For noise "
            "use fhnjax.Noise. For fixed random numbers, draw them outside the function."
        )
    return code


def _generators(holder: Any, depth: int, seen: set[int]) -> Iterator[Any]:
    """The random generators that a function can reach."""
    if isinstance(holder, _GENERATORS) and not isinstance(holder, random.SystemRandom):
        yield holder
    elif depth and id(holder) not in seen and not isinstance(holder, type) and not inspect.ismodule(holder):
        seen.add(id(holder))
        for each in _references(holder):
            yield from _generators(each, depth - 1, seen)


def _references(holder: Any) -> list[Any]:
    if isinstance(holder, functools.partial):
        return [holder.func, *holder.args, *holder.keywords.values()]
    if inspect.isfunction(holder):
        named = [holder.__globals__.get(name) for name in holder.__code__.co_names]
        cells = [x.cell_contents for x in holder.__closure__ or () if x != type(x)()]
        return [*named, *cells, *(holder.__defaults__ or ()), *(holder.__kwdefaults__ or {}).values()]
    if inspect.isroutine(holder):
        return [getattr(holder, "__self__", None), getattr(holder, "__func__", None)]
    held = holder if isinstance(holder, dict | list | tuple) else getattr(holder, "__dict__", {})
    return list(held.values() if isinstance(held, dict) else held) if len(held) <= 100 else []


def _traced(call: UserCall, model: Model) -> str:
    def without_labels(result: Any) -> Any:
        path, network = f"What the function {call.name} returns", model.network
        if len(axes := axes_of(result)) != 1:
            require_plain(result, path)
            return result
        if (np.diff(neuron_order(axes[0][1], network.labels, path)) < 0).any():
            raise InputError(
                f"{path} has its labels in another order than the network's. Reindex it by those."
            )
        return result.to_numpy()

    def function(*arguments: Any, **named: Any) -> Any:
        return jax.tree.map(without_labels, call.function(*arguments, **named))

    function.__name__ = call.name

    # Being new at each call, this function is traced afresh.
    def traced(arguments: Any, named: Any) -> Any:
        return jax.tree.leaves(checked_function(function)(*arguments, **named))

    return jax.jit(traced).lower(call.arguments, dict(call.named)).as_text()
