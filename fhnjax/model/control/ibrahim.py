"""The control laws of Ibrahim et al. 2021 and 2022, as printed. b and c are those of the nagumo form."""

import math
from dataclasses import KW_ONLY
from typing import Any, ClassVar

import equinox as eqx
import jax.numpy as jnp
import numpy as np
import scipy

from fhnjax.errors import InputError, unknown
from fhnjax.model.arrays import Field, Value
from fhnjax.model.control.base import AbstractControl, Moment, require_one_coupling
from fhnjax.model.control.lags import lags, previous, require_line
from fhnjax.model.couplings.forms import Additive, Diffusive
from fhnjax.model.interfaces import Read, RunningSystem, WholeModel
from fhnjax.model.neurons.forms import Nagumo
from fhnjax.model.part import number
from fhnjax.model.stimuli import Cosine
from fhnjax.model.values import whole

# With e = (drive - response) / 2, a term u in e' is -2u on the response.
_FACTORS = {"response": 1.0, "error": -2.0}


def _require_nagumo(model: WholeModel, law: str) -> None:
    if not isinstance(model.neuron, Nagumo):
        raise InputError(f'{law} is written in the b and c of the nagumo form. Use neuron.form = "nagumo".')


class Ibrahim2021(AbstractControl):
    """gain times the law of Theorem 1 or 2, with E_i = u_{i-1}(t - τ_{i-1}) - u_i.

    Theorem 1 is (b + c) E_i exp(X), and Theorem 2 is (b + c) E_i exp(X) + E_i. With p = u_i(t - τ) and
    q = u_{i+1}(t - τ), `exponent` reads X as the "sum" p + q + 1 or the "product" p (q + 1). `lag` takes
    that τ as the neuron's "own" or as the "first" neuron's. The defaults are as printed: sum and own for
    Theorem 1, product and first for Theorem 2. On a chain the first neuron is free, and the last takes p
    for q.

    Args:
        theorem: 1 or 2.
        exponent: "sum" or "product".
        lag: "own" or "first".
        gain: The factor on the signal. It may differ by neuron.
        start: The time before which the signal is 0.
    """

    reads_edges: ClassVar[bool] = True
    theorem: int = eqx.field(static=True, default=1)
    _: KW_ONLY
    exponent: str | None = eqx.field(static=True, default=None)
    lag: str | None = eqx.field(static=True, default=None)
    gain: Value = number(1.0)
    start: Value = number(0.0, role="onset")

    def check(self) -> None:
        self._store("theorem", whole(self.theorem, "control.theorem", 1, 2))
        for name, readings in {"exponent": ("sum", "product"), "lag": ("own", "first")}.items():
            if getattr(self, name) is None:
                self._store(name, readings[self.theorem - 1])
            elif getattr(self, name) not in readings:
                raise unknown(f"control.{name}", getattr(self, name), readings)

    def check_model(self, model: WholeModel) -> None:
        _require_nagumo(model, "The law of Ibrahim et al. 2021")
        require_line(model, "The law of Ibrahim et al. 2021")

    def links(self, n: int, *, has_response: bool) -> "scipy.sparse.sparray":
        return scipy.sparse.eye_array(n, k=-1)

    def prepare(self, system: RunningSystem) -> Field:
        return lags(system)[1]

    def reads(self, system: RunningSystem) -> dict[str, Read]:
        lag, before = lags(system)[0], previous(system.n)
        inner = lag if lag is None or self.lag == "own" else lag[:1]
        return {
            "previous": Read("u", None if lag is None else lag[before], before),
            "own": Read("u", inner),
            "next": Read("u", inner, np.roll(np.arange(system.n, dtype=np.int32), -1)),
        }

    def signal(self, system: RunningSystem, now: Moment) -> Field:
        neuron: Any = system.dynamics
        has_next = system.prepared
        own, following = now.seen["own"], jnp.where(has_next, now.seen["next"], now.seen["own"])
        exponent = own + following + 1 if self.exponent == "sum" else own * (following + 1)
        factor = (neuron.alpha + neuron.beta) * jnp.exp(exponent) + (self.theorem == 2)
        error = jnp.where(jnp.roll(has_next, 1, 0), now.seen["previous"] - now.state["u"], 0.0)
        return self.gain * factor * error

    def steepness(self, system: RunningSystem) -> Value:
        neuron: Any = system.dynamics
        peak = system.landmarks.u + 2 * system.landmarks.knee
        return jnp.abs(self.gain) * (jnp.abs(neuron.alpha + neuron.beta) * jnp.exp(2 * peak + 1) + 1)


class Ibrahim2022(AbstractControl):
    """gain times the law of Theorem 1 or 2, for a drive and a response.

    With e = (drive - response) / 2 in u and in v, the coupling matrix g, and the first stimulus a cos(ωt):

    Theorem 1: 2 e_u (g_i1 + a sin(ωt) + b + c) - 2 e_v (g_i2 - a cos(ωt) - b - c).
    Theorem 2: -(b - c) (g_i1 e_u + e_v), with each network read as far back as its own delay.

    `added_to` is "response", as in the paper's model equations, or "error", as in its error equations,
    which puts -2 times the law on the response.

    Args:
        theorem: 1 or 2.
        added_to: "response" or "error".
        gain: The factor on the signal. It may differ by neuron.
        start: The time before which the signal is 0.
    """

    reads_edges: ClassVar[bool] = True
    theorem: int = eqx.field(static=True, default=1)
    _: KW_ONLY
    added_to: str = eqx.field(static=True, default="response")
    gain: Value = number(1.0)
    start: Value = number(0.0, role="onset")

    def check(self) -> None:
        self._store("theorem", whole(self.theorem, "control.theorem", 1, 2))
        if self.added_to not in list(_FACTORS):
            raise unknown("control.added_to", self.added_to, _FACTORS)

    def check_model(self, model: WholeModel) -> None:
        law = "The law of Ibrahim et al. 2022"
        _require_nagumo(model, law)
        if model.response is None:
            raise InputError(f"{law} acts on a response network. Add [response].")
        require_one_coupling(model, law)
        if not isinstance(model.coupling, Additive | Diffusive):
            raise InputError(f'{law} reads a coupling matrix. Use coupling.kind = "additive" or "diffusive".')
        if self.theorem == 1 and not (model.stimulus and isinstance(model.stimulus[0], Cosine)):
            raise InputError(f'{law} reads the forcing. Give a stimulus of kind "cosine" first.')
        if self.theorem == 1 and (model.stimulus[0].group is not None or model.stimulus[0].on != "u"):
            raise InputError(
                f"{law} takes the forcing to act on every neuron's u. Leave stimulus.0.group and "
                "stimulus.0.on out. To force only some neurons, give the others an amplitude of 0."
            )

    def prepare(self, system: RunningSystem) -> list[Field]:
        """The first two columns of g. That of a diffusive coupling has minus the row sums on its diagonal."""
        columns = []
        for j in (0, 1):
            column: Any = 0.0
            for links in system.links:
                wiring = links.wiring
                column = column + wiring.degree(wiring.weights * (wiring.sources == j)[..., None])
                if isinstance(system.coupling, Diffusive):
                    column = column - links.degree * (np.arange(system.n) == j)[:, None]
            columns.append(system.coupling.strength * column)
        return columns

    def reads(self, system: RunningSystem) -> dict[str, Read]:
        delays = system.network_delays("Theorem 2's law") if self.theorem == 2 else (None, None)
        return {
            prefix + name: Read(prefix + name, delay)
            for prefix, delay in zip(("", "response_"), delays, strict=True)
            for name in ("u", "v")
        }

    def signal(self, system: RunningSystem, now: Moment) -> Field:
        neuron: Any = system.dynamics
        (first, second), b, c = system.prepared, neuron.alpha, neuron.beta
        e_u, e_v = ((now.seen[name] - now.seen[f"response_{name}"]) / 2 for name in ("u", "v"))
        if self.theorem == 1:
            wave = system.stimuli[0]
            angle = 2 * math.pi * wave.frequency * now.t + wave.phase
            sin, cos = wave.amplitude * jnp.sin(angle), wave.amplitude * jnp.cos(angle)
            law = 2 * e_u * (first + sin + b + c) - 2 * e_v * (second - cos - b - c)
        else:
            law = -(b - c) * (first * e_u + e_v)
        return self.gain * _FACTORS[self.added_to] * law

    def steepness(self, system: RunningSystem) -> Value:
        neuron: Any = system.dynamics
        size = sum(map(jnp.abs, (*system.prepared, neuron.alpha, neuron.beta)))
        return 2 * jnp.abs(self.gain * _FACTORS[self.added_to]) * size
