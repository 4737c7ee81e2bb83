"""Refusing a solver that is unsound for a model."""

import numpy as np

from fhnjax.errors import InputError
from fhnjax.model.model import Model
from fhnjax.model.noise import Noise
from fhnjax.model.space.mesh import mesh_of
from fhnjax.solve.methods.table import METHODS
from fhnjax.solve.planning.resolution import needed_resolution
from fhnjax.solve.time import Time
from fhnjax.system.batch import Batch

# Implicit solvers factor a dense Jacobian.
MOST_IMPLICIT_UNKNOWNS = 8000


def require_fits_space(time: Time, solver: str, neuron_rate: float, model: Model, notes: list[str]) -> None:
    space = model.space
    if METHODS[solver].spatial != (space is not None):
        fitting = ", ".join(name for name, each in METHODS.items() if each.spatial == (space is not None))
        kind = "without" if space is None else "with"
        raise InputError(f"time.solver {solver!r} is not for neurons {kind} a space. Use one of {fitting}.")
    if space is None:
        return
    if time.has_tolerances:
        raise InputError(
            "Diffusion is factored once, for one step, so time.rtol and time.atol cannot be met. "
            "Give time.dt in their place, or neither to have a step chosen."
        )
    needed = np.ceil(space.cells_at(needed_resolution(neuron_rate, space.degree)) * (1 - 1e-12))
    if np.any(needed > space.cell_counts()):
        notes.append(
            f"space.cells is {list(space.cell_counts())}, too few for this neuron's fronts, so results "
            f"may be wrong. Give at least {needed.astype(int).tolist()}."
        )
    pieces = mesh_of(space, model.coupling).pieces
    partial = [piece for piece in pieces if any(piece.span(axis) != (0, 1) for axis in space.axes)]
    if partial and space.cells is None:
        notes.append(
            f"The piece on {partial[0]} ends inside its face, where the solution is not smooth. At a strong "
            "contact u can be off by 0.01 on the default mesh, and twice the cells only halve that. Give "
            "space.cells, and compare two values of it."
        )


def require_sound(time: Time, solver: str, model: Model, delayed: bool) -> None:
    method, unknowns = METHODS[solver], model.state_size
    if time.has_tolerances and (delayed or model.is_noisy):
        cause = "The history of a delayed model" if delayed else "A noise path"
        raise InputError(
            f"{cause} lives on a fixed grid of steps, so time.rtol and time.atol cannot be met. "
            "Give time.dt in their place, or neither to have a step chosen."
        )
    if time.has_tolerances and not method.adaptive:
        raise InputError(
            f"time.solver {solver!r} has no error estimate, which time.rtol and time.atol need. "
            'Give time.dt in their place, or use "tsit5".'
        )
    for place, noise in model.all_noises().items():
        _require_takes(solver, place, noise, model.neuron.state_names)
    if method.implicit and unknowns > MOST_IMPLICIT_UNKNOWNS:
        raise InputError(
            f"time.solver {solver!r} factors a dense Jacobian, which is out of reach for {unknowns:,} "
            f'unknowns (at most {MOST_IMPLICIT_UNKNOWNS:,}). Use an explicit solver such as "tsit5".'
        )


def _require_takes(solver: str, place: str, noise: Noise, variables: tuple[str, ...]) -> None:
    method, is_coloured = METHODS[solver], noise.correlation_time is not None
    if method.noise is None:
        sound = ", ".join(name for name, each in METHODS.items() if each.noise)
        raise InputError(
            f"time.solver {solver!r} is not a method for noise: its order rests on a smooth path. "
            f"Use one of {sound}, or remove the noise."
        )
    if is_coloured and method.noise == "levy":
        raise InputError(
            f"time.solver {solver!r} gains its order from the Lévy area of white noise, and "
            f'{place}.correlation_time makes this noise coloured. Use "heun".'
        )
    if method.calculus is None and noise.factor_reads("t", *variables):
        raise InputError(
            f"time.solver {solver!r} is for noise of a constant size, and {place}.factor is "
            f'{noise.factor!r}. Use "heun".'
        )
    if method.calculus == "ito" and is_coloured and noise.factor_reads(*variables):
        raise InputError(
            f"time.solver {solver!r} misses the drift that coloured noise with a factor causes, once the "
            f'step nears {place}.correlation_time. Use "heun".'
        )


def has_exact_gradient(batch: Batch, solver: str) -> bool:
    """An implicit stage is differentiated through its Jacobian, which a split system leaves incomplete."""
    return not METHODS[solver].implicit or batch.components is None or batch.components.numbers is None


def refuse_gradient(solver: str) -> None:
    raise InputError(
        f"time.solver {solver!r} gives no exact gradient of a Lyapunov exponent on a network with layers. "
        'Use an explicit solver, such as time.solver = "rk4".'
    )
