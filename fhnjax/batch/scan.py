"""What is particular to a scan: which numbers can change during a run, and how they change."""

import math
from typing import Any

import equinox as eqx
import numpy as np

from fhnjax.errors import InputError
from fhnjax.model.expressions.expression import Expression
from fhnjax.model.expressions.tree import Call, walk
from fhnjax.model.model import Model
from fhnjax.model.places import Place
from fhnjax.model.stimuli import AbstractWave
from fhnjax.system.batch import Batch


def require_scannable(model: Model, path: str, place: Place, is_lane: bool) -> None:
    """A number that acts only at the start would give a transient, which would pass for hysteresis."""
    reached = place.reaches(model.sections()) if is_lane else []
    if all(rule.role == "initial" for *_, rule in reached) or any(
        rule.role == "onset" for *_, rule in reached
    ):
        raise InputError(
            f"sweep.scan is {path!r}, which cannot change while a run goes on. Sweep it without a scan."
        )
    for other, value, _ in reached:
        if other != place and (_is_frequency(model, other) or _scales_time(model, value, place.name)):
            raise InputError(
                f"sweep.scan is {path!r}, which would make the phase of {other.owner}.{other.name} jump at "
                "each new value. Scan the frequency of a cosine or sine stimulus, or sweep without a scan."
            )
    if _is_frequency(model, place):
        wave = place.part(model.sections())
        if place.inner or not isinstance(wave.phase, np.ndarray):
            raise InputError(
                f"sweep.scan is {path!r}, and the wave's phase cannot be carried along if that or its "
                "frequency is random, by group or an expression. Give them as numbers."
            )


def _scales_time(model: Model, value: Any, name: str) -> bool:
    """Whether a function or a comparison in `value` takes both t and what depends on `name`."""
    calls = (x for x in walk(value.tree) if isinstance(x, Call)) if isinstance(value, Expression) else ()
    inner = (Expression("", x) for x in calls if x.function not in ("+", "-", "*", "/", "negative", "where"))
    return any({"t", name} <= model.parameters.used_by(x) for x in inner)


def _is_frequency(model: Model, place: Place) -> bool:
    return place.name == "frequency" and isinstance(place.part(model.sections()), AbstractWave)


def with_continuous_phase(legs: list[Batch], model: Model, place: Place, duration: float) -> list[Batch]:
    """A wave's angle is 2π frequency t + phase, so a new frequency needs a new phase if it is not to jump."""
    if not _is_frequency(model, place):
        return legs
    phase, frequencies = place._replace(name="phase", entry=()), [place.leaf(leg.parts) for leg in legs]
    changed = []
    for k, leg in enumerate(legs):
        turns = duration * (sum(frequencies[:k]) - k * frequencies[k])
        shifted = phase.leaf(leg.parts) + 2 * math.pi * (turns % 1)
        changed.append(eqx.tree_at(lambda batch: phase.leaf(batch.parts), leg, shifted))
    return changed
