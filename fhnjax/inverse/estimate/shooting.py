"""A model's prediction of a recording, with an adjustable pull toward that recording.

The pull, also called nudging, adds pull × (recorded u - u) to u'. Under a strong pull the model keeps the
recording's phase whatever its parameters, so the misfit has one broad valley (Abarbanel et al. 2009;
Vyasarayani et al. 2012). Without the pull the fit is plain least squares.
"""

import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from fhnjax.batch.unknowns import Unknowns, Vector
from fhnjax.inverse.estimate.recording import Recording
from fhnjax.model.arrays import Lanes, State
from fhnjax.solve.config import RING_UNIT, SolverConfig, Stepping
from fhnjax.solve.devices import is_gpu, on, on_cpu
from fhnjax.solve.fixed.driver import FixedDriver
from fhnjax.solve.loops import Span
from fhnjax.solve.observer import Trajectory
from fhnjax.solve.planning.choice import Needs
from fhnjax.solve.planning.plan import Plan, Requirements
from fhnjax.solve.planning.time_scales import delay_range
from fhnjax.solve.time import Time
from fhnjax.system.batch import Batch
from fhnjax.system.system import Recalled, System

READOUT = ("offset", "scale", "time_unit")
READOUT_PATHS = tuple(f"recording.{name}" for name in READOUT)
# The number of steps through which a polynomial interpolates the solution at a recorded time.
_STENCIL = 6
# Samples further apart than this many times the median spacing enclose a gap, in which there is no pull.
_GAP = 6
_MOST_VALUES = 2**28
# While state size × unknowns is at most this, an oversized buffer of samples costs next to nothing.
_SMALL = 256
# The factors by which a sampler may lengthen a free time unit, and the delays.
_LONGER_UNIT, _LONGER_DELAY = 1.5, 3


class Guide(NamedTuple):
    """The recorded u on an even grid over its span, and where it is known."""

    values: Float[Any, "neuron cell"]
    known: Float[Any, "neuron cell"]
    span: Any

    @staticmethod
    def of(recording: Recording) -> "Guide":
        span = recording.times[-1]
        grid = np.linspace(0, span, 1 << (8 * len(recording.times)).bit_length())
        values, known = np.zeros((2, recording.values["u"].shape[1], len(grid)))
        for i, trace in enumerate(recording.values["u"].T):
            times = recording.times[~np.isnan(trace)]
            if len(times) > 1:
                values[i] = np.interp(grid, times, trace[~np.isnan(trace)])
                spacing = np.concatenate([[np.inf], np.diff(times), [np.inf]])
                known[i] = spacing[np.searchsorted(times, grid, "right")] <= _GAP * np.median(np.diff(times))
        return Guide(values, known, span)


class _Pulled(System):
    def __init__(self, batch: Batch, guide: Guide, readout: Array, pull: Array, for_gpu: bool) -> None:
        super().__init__(batch, jnp.float64, for_gpu=for_gpu)
        self.guide, self.readout, self.pull = guide, readout, pull

    def rates(self, t: Lanes, state: State, recalled: Recalled) -> State:
        (values, known, span), (offset, scale, unit) = self.guide, self.readout
        place = jnp.atleast_1d(t) / (unit * span) * (values.shape[1] - 1)
        cell = jnp.clip(place.astype(jnp.int32), 0, values.shape[1] - 2)
        wanted = values[:, cell] + (place - cell) * (values[:, cell + 1] - values[:, cell])
        rates = super().rates(t, state, recalled)
        return rates | {
            "u": rates["u"] + self.pull / unit * known[:, cell] * ((wanted - offset) / scale - state["u"])
        }


@functools.partial(jax.jit, static_argnames=("config", "samples"))
def _predicted(
    batch: Batch,
    readout: Array,
    pull: Array,
    guide: Guide | None,
    times: Array,
    stepping: Stepping,
    config: SolverConfig,
    samples: int,
) -> State:
    if guide is None:
        system = System(batch, jnp.float64, for_gpu=config.for_gpu)
    else:
        system = _Pulled(batch, guide, readout, pull, config.for_gpu)
    driver = FixedDriver(system, config, stepping, [Trajectory(samples)])
    (trajectory,), _, converged = driver.finish(driver.advance(driver.begin(), Span(0, stepping.steps)))
    offset, scale, unit = readout
    place = times * unit / stepping.save_every
    first = jnp.maximum(place.astype(jnp.int32) - _STENCIL // 2 + 1, 0)
    nodes = range(_STENCIL)
    weights: Any = [math.prod((place - first - j) / (i - j) for j in nodes if j != i) for i in nodes]
    found: Any = {
        name: sum(w[:, None] * x[first + i, :, 0] for i, w in enumerate(weights))
        for name, x in trajectory.items()
        if name not in system.edge_targets()
    }
    # A sampler may ask for times or delays beyond those that were planned for.
    converged &= first.max() + _STENCIL - 1 <= stepping.last_sample
    if system.delays:
        converged &= delay_range(system)[1].max() <= (
            stepping.ring - 3 - RING_UNIT * bool(config.reversible_steps)
        ) * stepping.dt * (1 + 1e-9)
    found["u"] = jnp.where(converged, offset + scale * found["u"], jnp.nan)
    return found


class Shooter:
    """Predicts the recording from a vector `x`: the model's unknowns, followed by the three READOUT values.

    Only the entries that `free` marks are estimated.
    """

    def __init__(
        self,
        unknowns: Unknowns,
        recording: Recording,
        free: np.ndarray,
        guess: Vector,
        time: dict[str, Any],
        device: Any,
    ) -> None:
        self.device = device
        self.unknowns, self.recording, self.free, self.guide = unknowns, recording, free, Guide.of(recording)
        self.given_step, self.solver = time.get("dt"), time.get("solver") or "rk4"
        self.observed = recording.flat(recording.values)
        with on_cpu():
            self.first = self._requirements(guess)
        # Per unit of the recording's time: otherwise a larger time unit would pass for a better fit.
        self.strongest_pull = guess[-1] * self.first.run.neuron_rate
        steps = 8 * guess[-1] * recording.times[-1] * self.first.run.coupled_rate
        # An oversized buffer lets all stages and starts share one compiled program.
        fewest = 7 if unknowns.model.state_size * free.sum() <= _SMALL else 4
        self.samples = 4 ** max(fewest, math.ceil(math.log(4 * steps, 4)))

    def _batch(self, x: Any) -> Batch:
        return self.unknowns.batch(x[: -len(READOUT), None], np.zeros(1))

    def _requirements(self, x: Vector) -> Requirements:
        # Planning for arbitrarily short delays costs less than compiling again whenever a delay changes.
        return Requirements.of([self._batch(x)])._replace(shortest=0.0)

    def step_for(self, x: Vector, pull: float, resolution: float) -> float:
        with on_cpu():
            run, pull = self._requirements(x).run, pull / x[-1]
        chosen = min(
            resolution / (run.coupled_rate + pull),
            1 / (run.start_rate + run.coupled_rate - run.neuron_rate + pull),
        )
        return min(chosen, self.given_step or chosen)

    def __call__(
        self, x: Vector, pull: float, dt: float, times: np.ndarray | None = None
    ) -> tuple[State, State] | None:
        """The prediction and its derivatives in the free unknowns. None if that would take too many steps."""
        steps = math.ceil(x[-1] * self.recording.times[-1] / dt) + _STENCIL
        samples, model = self.samples, self.unknowns.model
        while samples <= steps:
            samples *= 4
        if samples > 4 * self.samples or samples * model.state_size * self.free.sum() > _MOST_VALUES:
            return None
        with on_cpu():
            time = Time(end=steps * dt, dt=dt, save_every=dt, solver=self.solver)
            needs, for_gpu = Needs(fixed_steps=True), is_gpu(self.device)
            plan = Plan.of(model, time, self._requirements(x), needs, reversible=False, for_gpu=for_gpu)
        at = self.recording.times if times is None else times

        def predict(x: Array) -> State:
            readout = x[-len(READOUT) :]
            return _predicted(
                self._batch(x), readout, pull, self.guide, at, plan.stepping, plan.config, samples
            )

        with on(self.device):
            along = jax.vmap(lambda direction: jax.jvp(predict, (x,), (direction,)), out_axes=(None, -1))
            return jax.device_get(along(np.eye(len(x))[self.free]))

    def predictor(
        self, near: Vector, dt: float, times: np.ndarray, *, reversible: bool = False
    ) -> Callable[..., State]:
        """The prediction without a pull, as a pure function of an `x` close to `near`.

        The function's second argument multiplies the step. It may be 1 or 2, but only 1 if `reversible`.
        """
        span = near[-1] * self.recording.times[-1] * (_LONGER_UNIT if self.free[-1] else 1)
        steps = 2 * (math.ceil(span / dt / 2) + _STENCIL)
        with on_cpu():
            moves = self.unknowns.may_move_delays
            requirements = self._requirements(near) if moves else Requirements.of([self._batch(near)])
            plan = Plan.of(
                self.unknowns.model,
                Time(end=steps * dt, dt=dt, save_every=dt, solver=self.solver),
                requirements._replace(
                    shortest=requirements.shortest / 2, longest=_LONGER_DELAY * requirements.longest
                ),
                Needs(fixed_steps=True),
                reversible=reversible,
                for_gpu=is_gpu(self.device),
            )

        def predict(x: Array, coarser: Any = 1) -> State:
            own = plan.stepping
            last = (own.last_sample // coarser).astype(np.int32)
            stepping = own._replace(
                dt=own.dt * coarser, save_every=own.save_every * coarser, last_sample=last
            )
            readout = x[-len(READOUT) :]
            return _predicted(self._batch(x), readout, 0.0, None, times, stepping, plan.config, steps + 1)

        return predict
