"""The solvers on offer, and what each is sound for."""

import dataclasses
import math
from typing import Any, Literal

import diffrax
import optimistix

from fhnjax.solve.methods.rosenbrock import Rodas5P
from fhnjax.solve.methods.runge_kutta import EmbeddedRungeKutta, UnrolledRungeKutta


@dataclasses.dataclass(frozen=True)
class Method:
    order: int
    # The largest dt × decay rate at which it is stable.
    stability: float
    solver: Any = None
    unrolled: UnrolledRungeKutta | None = None
    adaptive: bool = False
    fixed: bool = True
    # "forcing": an ODE step with each increment as a constant input is the method's SDE scheme.
    # "levy": the method also takes the space-time Lévy area.
    noise: Literal["forcing", "levy"] | None = None
    # What it converges to if a noise's factor reads the state. None: it takes only noise without a factor.
    calculus: Literal["ito", "stratonovich"] | None = None

    # Explicit in the reaction and implicit in diffusion. `stability` is that of the explicit part.
    spatial: bool = False

    @property
    def implicit(self) -> bool:
        return self.stability == math.inf

    def for_fixed_steps(self, dtype: str, more_iterations: int = 0) -> diffrax.AbstractSolver:
        if self.unrolled is not None:
            return self.unrolled
        if self.noise == "levy":
            return self.solver()
        # A bounded scan over the stages is the kind that both modes of differentiation support.
        options: dict[str, Any] = {} if self.order == 1 else {"scan_kind": "bounded"}
        if self.implicit:
            # No smaller step comes to the rescue here, so pay for full Newton iterations.
            tolerance = 1e-10 if dtype == "float64" else 1e-4
            options["root_finder"] = optimistix.Newton(tolerance, tolerance)
            options["root_find_max_steps"] = 30 + more_iterations
        return self.solver(**options)

    def for_adaptive_steps(
        self, rtol: Any, atol: Any, reversible: bool, local_recovery: bool
    ) -> diffrax.AbstractSolver:
        """`atol` is for a stage's slope times the step."""
        if not self.implicit:
            return EmbeddedRungeKutta(self.solver)
        if self.solver is Rodas5P:
            return Rodas5P(local_recovery)
        options: dict[str, Any] = {} if self.order == 1 else {"scan_kind": "bounded" if reversible else "lax"}
        # diffrax iterates on the stages' slopes, whose error reaches the state only times the step.
        # Held to the state's tolerance, Newton's method fails on half of a stiff run's steps.
        return self.solver(root_finder=diffrax.VeryChord(rtol**0.5, 100 * atol / rtol**0.5), **options)


def _explicit(solver: Any, order: int, stability: float, **noise: Any) -> Method:
    return Method(order, stability, solver, UnrolledRungeKutta.like(solver), adaptive=True, **noise)


_RK4 = ((1 / 2,), (0.0, 1 / 2), (0.0, 0.0, 1.0), (1 / 6, 1 / 3, 1 / 3, 1 / 6))

METHODS = {
    "euler": Method(1, 2.0, unrolled=UnrolledRungeKutta(((1.0,),)), noise="forcing", calculus="ito"),
    "heun": _explicit(diffrax.Heun, 2, 2.0, noise="forcing", calculus="stratonovich"),
    "midpoint": _explicit(diffrax.Midpoint, 2, 2.0, noise="forcing", calculus="stratonovich"),
    "bosh3": _explicit(diffrax.Bosh3, 3, 2.5),
    "rk4": Method(4, 2.78, unrolled=UnrolledRungeKutta(_RK4)),
    "tsit5": _explicit(diffrax.Tsit5, 5, 3.5),
    "dopri5": _explicit(diffrax.Dopri5, 5, 3.3),
    "dopri8": Method(8, 5.1, diffrax.Dopri8, adaptive=True),
    "implicit-euler": Method(1, math.inf, diffrax.ImplicitEuler, adaptive=True, noise="forcing"),
    "kvaerno3": Method(3, math.inf, diffrax.Kvaerno3, adaptive=True),
    "kvaerno5": Method(5, math.inf, diffrax.Kvaerno5, adaptive=True),
    "rodas5p": Method(5, math.inf, Rodas5P, adaptive=True, fixed=False),
    "kencarp4": Method(4, 4.2, diffrax.KenCarp4, spatial=True),
    "shark": Method(2, 2.0, diffrax.ShARK, noise="levy"),
    "sra1": Method(2, 2.0, diffrax.SRA1, noise="levy"),
}
