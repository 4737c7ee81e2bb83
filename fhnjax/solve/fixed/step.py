"""One fixed step, whole or in pieces that end where the vector field jumps or kinks."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import diffrax
import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Int

from fhnjax.model.arrays import Lanes, State, over_rows
from fhnjax.solve.config import SolverConfig, Stepping
from fhnjax.solve.fixed.noise_path import AdditiveNoise, AllIncrements, Increments
from fhnjax.solve.methods.imex import AdditiveRungeKutta
from fhnjax.system.system import Recalled, System

# What the rates need of the past, at a fraction of the step and for the state there.
Recall = Callable[[Any, State], Recalled]
Converged = Bool[Array, ""]

# Under reverse-mode differentiation the pieces of a step must be bounded. Past this the run fails.
_MOST_REVERSIBLE_PIECES = 32


class _Pieces(NamedTuple):
    reached: Lanes
    state: State
    converged: Converged
    unfinished: Bool[Array, ""]


class Stepper:
    """Steps are solved in their own time, s from 0 to 1, so that each lane can have its own pieces."""

    def __init__(self, system: System, config: SolverConfig, stepping: Stepping) -> None:
        self.system, self.config, self.stepping = system, config, stepping
        # The Jacobian of a split system lacks the edges between layers, so Newton's method mends one
        # layer per iteration.
        self._more_iterations = 2 * system.n * any(x.passes_tangent is not None for x in system.links)
        # The start of the run comes round again after each delay: as a kink, which only a method of
        # high order notices, or as a jump if the history does not meet the initial state.
        noticed = config.method.order > 2 or system.history is not None
        self.breakpoints = system.delays if config.splits_at_delays and noticed else []
        self.may_jump = system.next_break(jnp.zeros(())) is not None or bool(
            system.delays and system.past_may_jump
        )

    def _solver(self, length: Any = 1.0, factored: Array | None = None) -> Any:
        """For a piece of this `length`, in steps."""
        method = self.config.method
        if not method.spatial:
            return method.for_fixed_steps(self.config.dtype, self._more_iterations)
        domain: Any = self.system.geometry
        return AdditiveRungeKutta.of(method.solver, domain, self.stepping.dt * length, factored)

    def factored(self) -> Array | None:
        """What the implicit stages of all whole steps share."""
        return self._solver().implicit.contact_inverse() if self.config.method.spatial else None

    def next_break(self, step: Int[Array, ""], fraction: Any) -> Lanes | None:
        """When the first break after this fraction of the step comes, in steps since the step's start."""
        t = (step + (fraction + self.margin(step) / 2)) * self.stepping.dt
        times = [over_rows(jnp.min, jnp.where(delay > t, delay, jnp.inf)) for delay in self.breakpoints]
        if (time := self.system.next_break(t, skips_samples=self.config.samples_on_steps)) is not None:
            times.append(time)
        if not times:
            return None
        earliest = functools.reduce(jnp.minimum, times)
        # Dividing infinity would put NaN in a gradient.
        found = jnp.isfinite(earliest)
        return jnp.where(found, jnp.where(found, earliest, 0.0) / self.stepping.dt - step, jnp.inf)

    def margin(self, step: Int[Array, ""]) -> Array:
        """The fraction of a step that rounding may move a time by. A break this near an end is on it."""
        return jnp.minimum(
            16 * jnp.finfo(self.stepping.dt.dtype).eps * (1.0 + step + self.stepping.ring), 0.1
        )

    def inside(self, step: Int[Array, ""], fraction: Any) -> Any:
        """`fraction`, moved off the ends of a whole step, so that a jump there is seen from within."""
        return jnp.clip(fraction, self.margin(step), 1 - self.margin(step)) if self.may_jump else fraction

    def change(
        self,
        step: Int[Array, ""],
        fraction: Any,
        state: State,
        recalled: Recalled,
        increments: AllIncrements | None = None,
    ) -> State:
        """The rates, per step. For a method that takes noise as an input, the `increments` are among them."""
        t, method = jnp.atleast_1d((step + fraction) * self.stepping.dt), self.config.method
        dt, rates = self.stepping.dt.astype(self.system.dtype), self.system.rates(t, state, recalled)
        noises = self.system.noises if increments and method.noise == "forcing" else {}
        for noise in noises.values():
            rates = _added(rates, noise.conversion(t, state, method.calculus))
        change = {name: dt * rate for name, rate in rates.items()}
        for place, noise in noises.items():
            change = _added(change, noise.times(t, state, increments[place].wiener))  # type: ignore[index]
        return change

    def whole(
        self,
        step: Int[Array, ""],
        state: State,
        recall: Recall,
        increments: AllIncrements,
        factored: Array | None,
    ) -> tuple[State, Converged]:
        """`recall` is given the solver's own nodes, which are Python floats if the solver is unrolled."""

        def change(s: Any, y: State) -> State:
            return self.change(step, self.inside(step, s), y, recall(s, y), increments)

        return self._solve(self._solver(factored=factored), change, state, increments)

    def in_pieces(
        self, step: Int[Array, ""], state: State, recall: Recall, increments: AllIncrements
    ) -> tuple[State, Converged]:
        """A step that stops at every break. Noise is spread evenly over the pieces."""

        margin = self.margin(step)

        def piece(progress: _Pieces) -> _Pieces:
            begin, state, converged, _ = progress
            end = self.next_break(step, begin)
            assert end is not None
            # A break on the step's end keeps its gradient, and is followed by a piece of no length. That
            # piece changes no value, and gives the gradient its share from the other side of the break.
            is_met = end <= 1 + margin / 2
            moved = jnp.where(is_met, end, 0.0)
            end = jnp.where(end < 1 - margin / 2, end, 1 + (moved - lax.stop_gradient(moved)))
            length, inset = (end - begin).astype(self.system.dtype), jnp.minimum(margin, (end - begin) / 2)

            def change(s: Any, y: State) -> State:
                # A stage of kvaerno5 lies past the end, where it must not see the next jump.
                within = begin + inset + jnp.minimum(s, 1) * (end - begin - 2 * inset)
                fraction = jnp.where(begin < 1, within, 1 + margin)
                whole = self.change(step, fraction, y, recall(fraction, y), increments)
                return jax.tree.map(lambda x: length * x, whole)

            solver = self._solver(length[0])
            state, solved = self._solve(solver, change, state, jax.tree.map(lambda x: length * x, increments))
            return _Pieces(end, state, converged & solved, jnp.any(is_met))

        first_break = self.next_break(step, 0.0)
        assert first_break is not None
        progress = _Pieces(jnp.zeros(first_break.shape), state, jnp.array(True), jnp.array(True))
        if self.config.reversible_steps is None:
            progress = lax.while_loop(lambda now: now.unfinished, piece, progress)
        else:
            guarded = jax.checkpoint(lambda _, now: lax.cond(now.unfinished, piece, lambda same: same, now))
            progress = lax.fori_loop(0, _MOST_REVERSIBLE_PIECES, guarded, progress)
        return progress.state, progress.converged & ~progress.unfinished

    def _solve(
        self,
        solver: diffrax.AbstractSolver,
        change: Callable[[Any, State], State],
        state: State,
        increments: AllIncrements,
    ) -> tuple[State, Converged]:
        terms: Any = diffrax.ODETerm(lambda s, y, args: change(s, y))
        if self.config.method.noise == "levy":
            totals = [jax.tree.map(jnp.zeros_like, state)] * 2
            for place, noise in self.system.noises.items():
                own = (noise.times(jnp.zeros(1), state, x) for x in increments[place])
                totals = list(map(_added, totals, own))
            terms = diffrax.MultiTerm(terms, AdditiveNoise(Increments(*totals)))
        if self.config.method.unrolled is not None:
            return solver.step(terms, 0.0, 1.0, state, None, None, False)[0], jnp.array(True)
        ends = jnp.zeros((), self.system.dtype), jnp.ones((), self.system.dtype)
        solver_state = solver.init(terms, *ends, state, None)
        state, *_, result = solver.step(terms, *ends, state, None, solver_state, False)
        return state, jnp.asarray(result == diffrax.RESULTS.successful)


def _added(total: State, more: State) -> State:
    return total | {name: total[name] + x for name, x in more.items()}
