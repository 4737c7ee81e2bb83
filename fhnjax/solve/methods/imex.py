"""Steps for spatial neurons: explicit in the reaction, implicit in diffusion and the boundary flux."""

from collections.abc import Callable
from typing import Any, ClassVar

import diffrax
import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.sparse.linalg import cg
from jaxtyping import Array, Bool

from fhnjax.solve.methods.runge_kutta import combined
from fhnjax.system.domain import Domain, Jumps, Nodal

# Past this many contacts a dense inverse takes too much memory, and conjugate gradients take over.
MOST_DENSE_CONTACTS = 4096


class ImplicitDiffusion:
    """Solves y = r + reach · domain.rate(y), exactly for any strength.

    Without flux that is a filter on the modes. The flux corrects it through a small system on the contacts
    (the Woodbury identity), which is solved by its `inverse`, or else by conjugate gradients.
    """

    def __init__(self, domain: Domain, reach: Array, inverse: Array | None) -> None:
        self.domain = domain
        self.factors = 1 / (1 + reach * domain.diffusion * domain.decay_rates())
        self.conductance = reach * domain.diffusion * domain.strength
        self.count, self.inverse = len(domain.contacts.node), inverse

    def contact_inverse(self) -> Array | None:
        if not 0 < self.count <= MOST_DENSE_CONTACTS:
            return None
        coupled = self.conductance * self.domain.between_contacts(self.factors)
        return jnp.linalg.inv(jnp.eye(self.count, dtype=self.domain.dtype) + coupled)

    def _response(self, jumps: Jumps) -> Nodal:
        return self.domain.filtered(self.domain.spread(self.conductance * jumps), self.factors)

    def __call__(self, given: Nodal) -> tuple[Nodal, Bool[Array, ""]]:
        free, converged = self.domain.filtered(given, self.factors), jnp.array(True)
        if not self.count:
            return free, converged
        jumps = self.domain.jumps(free)
        if self.inverse is not None:
            return free - self._response(jnp.matmul(self.inverse, jumps, precision="highest")), converged
        tolerance = 100 * float(jnp.finfo(free.dtype).eps)
        left, _ = cg(lambda x: x + self.domain.jumps(self._response(x)), jumps, tol=tolerance, maxiter=2000)
        solved = free - self._response(left)
        miss = jnp.abs(self.domain.jumps(solved) - left).max()
        return solved, ~(miss > tolerance**0.5 * (1 + jnp.abs(jumps).max()))


class AdditiveRungeKutta(diffrax.AbstractSolver):
    """One of diffrax's KenCarp methods (Kennedy and Carpenter 2003), for a step from 0 to 1.

    The term is the reaction. The implicit part is linear, so no stage needs Newton's iteration.
    """

    term_structure: ClassVar[Any] = diffrax.ODETerm
    interpolation_cls: ClassVar[Callable[..., Any]] = diffrax.LocalLinearInterpolation
    method: Any = eqx.field(static=True)
    duration: Array
    implicit: ImplicitDiffusion = eqx.field(static=True)

    @classmethod
    def of(cls, solver: Any, domain: Domain, duration: Array, inverse: Array | None) -> "AdditiveRungeKutta":
        tableaus, duration = solver.tableau.tableaus, duration.astype(domain.dtype)
        reach = float(tableaus[1].a_diagonal[-1]) * duration
        return cls(solver, duration, ImplicitDiffusion(domain, reach, inverse))

    def init(self, terms: Any, t0: Any, t1: Any, y0: Any, args: Any) -> None:
        return None

    def step(
        self, terms: Any, t0: Any, t1: Any, y0: Any, args: Any, solver_state: Any, made_jump: Any
    ) -> Any:
        explicit, implicit = self.method.tableau.tableaus
        reactions = [terms.vf(0.0, y0, args)]
        diffusions, converged = [self.duration * self.implicit.domain.rate(y0["u"])], jnp.array(True)

        def reached(explicit_row: np.ndarray, implicit_row: np.ndarray) -> Any:
            state = jax.tree.map(lambda y, *slopes: y + combined(explicit_row, slopes), y0, *reactions)
            return state | {"u": state["u"] + combined(implicit_row, diffusions)}

        for node, *rows in zip(explicit.c, explicit.a_lower, implicit.a_lower, strict=True):
            stage = reached(*rows)
            u, solved = self.implicit(stage["u"])
            # Taken from the solve, the slope stays exact however stiff the flux is.
            diffusions.append((u - stage["u"]) / float(implicit.a_diagonal[-1]))
            reactions.append(terms.vf(float(node), stage | {"u": u}, args))
            converged &= solved
        y1 = reached(explicit.b_sol, implicit.b_sol)
        result = diffrax.RESULTS.where(
            converged, diffrax.RESULTS.successful, diffrax.RESULTS.max_steps_reached
        )
        return y1, None, {"y0": y0, "y1": y1}, None, result

    def func(self, terms: Any, t0: Any, y0: Any, args: Any) -> Any:
        return terms.vf(t0, y0, args)
