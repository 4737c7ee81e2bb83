"""The frequency at which a measure looks for a response."""

from dataclasses import KW_ONLY
from typing import Any

import equinox as eqx
import jax.numpy as jnp

from fhnjax.analysis.measure import Measure
from fhnjax.errors import InputError
from fhnjax.model.arrays import Lanes
from fhnjax.model.expressions.expression import Expression
from fhnjax.model.expressions.tree import value_of
from fhnjax.model.model import Model
from fhnjax.model.values import Rule, convert, whole
from fhnjax.system.system import System


def _frequency(given: Any) -> Any:
    if isinstance(given, str | Expression):
        return Expression.of(given, "A measure's frequency") if isinstance(given, str) else given
    return convert(given, "A measure's frequency", Rule("model", "positive", optional=True))


def _periodicity(stimulus: Any) -> tuple[str, Any] | None:
    """The key that makes a stimulus periodic, and its value."""
    return next(
        ((key, x) for key in ("frequency", "period") if (x := getattr(stimulus, key, None)) is not None), None
    )


def is_periodic(stimulus: Any) -> bool:
    return _periodicity(stimulus) is not None


class AbstractForcedMeasure(Measure):
    """A measure at one `frequency`: a number or an expression of the parameters, in cycles per unit time.

    By default the frequency is that of the model's one periodic stimulus, or of the one numbered `stimulus`,
    and so follows that stimulus through a sweep.
    """

    _: KW_ONLY
    frequency: Any = eqx.field(default=None, converter=_frequency)
    stimulus: int | None = eqx.field(
        static=True, default=None, converter=lambda x: x if x is None else whole(x, "A measure's stimulus", 0)
    )

    def __check_init__(self) -> None:
        if self.frequency is not None and self.stimulus is not None:
            raise InputError(f"{self.name} has both a frequency and a stimulus. Keep one of them.")

    def for_model(self, model: Model) -> Any:
        if isinstance(self.frequency, Expression):
            self.frequency.require_names(
                model.parameters.uniform_names(), {}, f"The frequency of {self.name}"
            )
        if self.frequency is not None:
            return self
        periodic = {k: found for k, each in enumerate(model.stimulus) if (found := _periodicity(each))}
        number = next(iter(periodic)) if self.stimulus is None and len(periodic) == 1 else self.stimulus
        if number not in periodic:
            choice = f", or the number of a periodic stimulus: one of {list(periodic)}" * bool(periodic)
            raise InputError(
                f"{self.name} needs one frequency, and the model has {len(periodic)} periodic stimuli. Give "
                f"it a frequency{choice}."
            )
        if model.parameters.varies(periodic[number][1]):
            raise InputError(
                f"stimulus.{number}.{periodic[number][0]} differs between neurons. Give {self.name} a "
                "frequency."
            )
        return self.but(stimulus=number)

    def forcing_frequency(self, system: System) -> Lanes:
        if isinstance(self.frequency, Expression):
            found = value_of(self.frequency.tree, {name: system.named(name) for name in self.frequency.names})
        elif self.stimulus is None:
            found = self.frequency
        else:
            key, value = _periodicity(system.stimuli[self.stimulus])  # type: ignore[misc]
            found = value if key == "frequency" else 1 / value
        return jnp.ravel(found)
