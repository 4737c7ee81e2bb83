"""From a first guess to a least-squares estimate, while the pull toward the recording is turned down."""

from typing import NamedTuple

import numpy as np
import scipy.optimize
from jaxtyping import Float

from fhnjax.batch.unknowns import Vector
from fhnjax.inverse.shooting import Shooter

# The pull at each stage, in units of the neuron's fastest rate.
PULLS = (1.0, 0.25, 0.06, 0.015)
_COARSE, _FINE = 0.8, 0.25
# A relative change in the parameters is magnified this much only by chaos.
_CHAOTIC, _GROWTH = 1e5, 300


class Stage(NamedTuple):
    x: Vector
    pull: float
    dt: float
    residuals: Float[np.ndarray, " observation"]
    jacobian: Float[np.ndarray, "observation free"]
    converged: bool

    @property
    def squares(self) -> float:
        return float(self.residuals @ self.residuals)


class Path(NamedTuple):
    """`horizon` is the time at which chaos takes over, if it stopped the pull from reaching 0."""

    stages: list[Stage]
    horizon: float | None


class Homotopy:
    def __init__(self, shooter: Shooter, low: Vector, high: Vector, size: Vector) -> None:
        self.shooter, self.free = shooter, shooter.free
        self.bounds, self.size = (low[self.free], high[self.free]), size[self.free]

    def _at(self, x: Vector, pull: float, dt: float) -> Stage | None:
        if (found := self.shooter(x, pull, dt)) is None:
            return None
        values, slopes = map(self.shooter.recording.flat, found)
        is_sound = np.all(abs(values) < 1e100) and np.isfinite(slopes).all()
        return Stage(x, pull, dt, values - self.shooter.observed, slopes, False) if is_sound else None

    def _solved(self, first: Stage, resolution: float, tolerance: float, most: int) -> Stage:
        seen = {first.x[self.free].tobytes(): first}
        dt = first.dt

        def residuals(moved: Vector) -> np.ndarray:
            nonlocal dt
            if moved.tobytes() not in seen:
                x = first.x.copy()
                x[self.free] = moved
                # The step stays as it is while it will do, which keeps the misfit smooth.
                needed = self.shooter.step_for(x, first.pull, resolution)
                if (stage := self._at(x, first.pull, dt if dt < 1.7 * needed else needed)) is None:
                    return np.full_like(first.residuals, np.inf)
                if stage.squares < min(each.squares for each in seen.values()):
                    dt = stage.dt
                seen[moved.tobytes()] = stage
            return seen[moved.tobytes()].residuals

        found = scipy.optimize.least_squares(
            residuals,
            first.x[self.free],
            lambda moved: seen[moved.tobytes()].jacobian,
            self.bounds,
            x_scale=self.size,
            ftol=tolerance,
            xtol=tolerance,
            gtol=None,
            max_nfev=most,
        )
        return seen[found.x.tobytes()]._replace(converged=bool(found.success))

    def follow(self, x: Vector) -> Path:
        stages: list[Stage] = []
        for share in (*PULLS, 0.0):
            pull, resolution = share * self.shooter.first.run.neuron_rate, _COARSE if share else _FINE
            first = self._at(x, pull, self.shooter.step_for(x, pull, resolution))
            if first is None:
                return Path(stages, self.shooter.recording.times[-1] if len(stages) > 1 else None)
            if stages and (horizon := self._horizon(first)) is not None:
                return Path(stages, horizon)
            stages.append(self._solved(first, resolution, *((1e-3, 25) if share else (1e-9, 80))))
            x = stages[-1].x
        return Path(stages, None)

    def refined(self, stage: Stage) -> tuple[Stage, bool]:
        """Solved again at halved steps until the step stops mattering, and whether it did."""
        for _ in range(3 if self.shooter.given_step is None else 0):
            if (first := self._at(stage.x, 0.0, stage.dt / 2)) is None:
                break
            shift = np.linalg.norm(first.residuals - stage.residuals)
            stage = self._solved(first, _FINE, 1e-10, 40)
            scatter = np.sqrt(stage.squares / len(stage.residuals))
            if shift < max(scatter / 2, 1e-6 * np.linalg.norm(self.shooter.observed)):
                return stage, True
        return stage, self.shooter.given_step is not None

    def _horizon(self, stage: Stage) -> float | None:
        times = self.shooter.recording.flat_times
        order = np.argsort(times)
        relative = abs(stage.jacobian * self.size).max(1) / np.ptp(self.shooter.observed)
        sensitivity = np.maximum.accumulate(relative[order])
        # On a cycle it grows only in proportion to time.
        if sensitivity[-1] < max(_CHAOTIC, _GROWTH * sensitivity[len(order) // 4]):
            return None
        return float(times[order][np.argmax(sensitivity > _CHAOTIC / 100)])
