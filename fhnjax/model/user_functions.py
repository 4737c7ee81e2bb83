"""Calling a user's function, written for one run, on a batch of them.

The function never sees the lane axis, so a `jnp.mean` inside it cannot mix two runs.
"""

import contextlib
import dataclasses
import inspect
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

from fhnjax.errors import InputError
from fhnjax.model.values import brief


def require_free_field_names(subclass: type, base: type) -> None:
    """A field of a user's subclass must not hide a method that fhnjax calls."""
    inherited = {field.name for field in dataclasses.fields(base)}
    for name in (x.name for x in dataclasses.fields(subclass) if x.name not in inherited):
        if isinstance(hidden := getattr(base, name, None), property) or callable(hidden):
            raise InputError(
                f"{subclass.__name__} has the field {name!r}, which {base.__name__} uses for a method. "
                "Give the field another name."
            )


class UserCall(NamedTuple):
    """A call of a user's function, with a shape in place of each array among its arguments."""

    name: str
    function: Callable[..., Any]
    arguments: tuple[Any, ...]
    named: Mapping[str, Any] = {}


def shaped(*shape: int) -> jax.ShapeDtypeStruct:
    return jax.ShapeDtypeStruct(shape, jax.dtypes.canonicalize_dtype(float))


def shapes_of(parameters: Mapping[str, Any], model: Any) -> dict[str, jax.ShapeDtypeStruct]:
    """For a function that is given all neurons' values at once."""
    n, varies = model.network.n, model.parameters.varies
    return {name: shaped(n) if varies(value) else shaped() for name, value in parameters.items()}


def own_arguments(function: Callable[..., Any], keys: dict[str, Any], parameters: dict[str, Any]) -> None:
    """Move each of a part's `keys` into its `parameters`, if `function` has an argument of that name.

    A key whose value is None or a string stays a key of the part.
    """
    with contextlib.suppress(TypeError, ValueError):
        taken = inspect.signature(function).parameters
        for name in keys.keys() & taken.keys():
            if keys[name] is not None and not isinstance(keys[name], str):
                parameters[name] = keys.pop(name)


def require_arguments(
    function: Callable[..., Any], path: str, names: Sequence[str], parameters: Collection[str] = ()
) -> None:
    """Refuse a function that would take the positional arguments called `names` for something else."""
    if not callable(function):
        raise InputError(f"{path} is {brief(function)}. Give a function.")
    try:
        signature = inspect.signature(function)
    except (TypeError, ValueError):  # as for a function written in C
        return
    fix = f"It is called with ({', '.join([*names, *(f'{name}=' for name in parameters)])})"
    try:
        given = signature.bind(*names, **dict.fromkeys(parameters)).arguments
    except TypeError as error:
        raise InputError(f"{path} does not fit its call: {error}. {fix}. Change its arguments.") from None
    plain = {name.replace("_", "").lower(): name for name in names}
    for own, meant in given.items():
        if not isinstance(meant, str):
            continue
        if plain.get(own.replace("_", "").lower(), meant) != meant:
            raise InputError(f"{path} would get {meant} as its argument {own}. {fix}. Keep that order.")
        if signature.parameters[own].default is not inspect.Parameter.empty:
            raise InputError(
                f"{path} would get {meant} as its argument {own}, whose default is then never used. "
                f"{fix}. Give it an argument without a default for each of those."
            )


def checked_function(function: Callable[..., Any]) -> Callable[..., Any]:
    """`function`, with clear errors if it is not pure JAX, returns nothing or returns a complex number.

    A later cast to float would silently drop an imaginary part.
    """

    def checked(*arguments: Any, **named: Any) -> Any:
        name = getattr(function, "__name__", function)
        try:
            result = function(*arguments, **named)
        except (jax.errors.TracerArrayConversionError, jax.errors.ConcretizationTypeError) as error:
            raise InputError(
                f"The function {name} is not pure JAX. Use jax.numpy in place of NumPy and math, and "
                "jax.numpy.where in place of if."
            ) from error
        if result is None or any(map(jnp.iscomplexobj, jax.tree.leaves(result))):
            found = "nothing" if result is None else "a complex number"
            raise InputError(f"The function {name} returned {found}. Return real numbers.")
        return result

    return checked


def per_element(function: Callable[..., Any], *arguments: Any, **named: Any) -> Any:
    """Call `function` on scalars, at each position of the broadcast arguments."""
    shape = jnp.broadcast_shapes(*map(jnp.shape, jax.tree.leaves((arguments, named))))
    mapped = checked_function(function)
    for _ in shape:
        mapped = jax.vmap(mapped)
    # Equal shapes keep vmap from moving axes about.
    arguments, named = jax.tree.map(lambda x: jnp.broadcast_to(x, shape), (arguments, named))
    return mapped(*arguments, **named)


def per_lane(function: Callable[..., Any], *arguments: Any, **named: Any) -> Any:
    """Call `function` once per lane, and stack its results along a last axis.

    Every argument ends in a lane axis, or is a scalar.
    """
    leaves, structure = jax.tree.flatten((arguments, named))
    leaves = [jnp.atleast_1d(leaf) for leaf in leaves]
    lanes = max(leaf.shape[-1] for leaf in leaves)
    axes = [-1 if leaf.shape[-1] == lanes else None for leaf in leaves]

    def one(*values: Any) -> Any:
        arguments, named = jax.tree.unflatten(structure, values)
        return jax.tree.map(lambda x: jnp.asarray(x, float), checked_function(function)(*arguments, **named))

    shared_dropped = (leaf if axis else leaf[..., 0] for leaf, axis in zip(leaves, axes, strict=True))
    return jax.vmap(one, in_axes=axes, out_axes=-1)(*shared_dropped)


def instance_of(kind: type, fields: Mapping[str, Any]) -> Any:
    """An object of a user's class, with nothing checked.

    Compiled code holds the class and its fields separately. A class from a script reaches a Dask worker as a
    copy, and flattening an instance of that copy as a pytree would lose the fields that the class adds.
    """
    made: Any = object.__new__(kind)
    vars(made).update(fields)
    return made
