"""From a first guess to a least-squares estimate, while the pull toward the recording is turned down."""

from typing import NamedTuple

import numpy as np
import scipy.optimize
from jaxtyping import Float

from fhnjax.batch.unknowns import Vector
from fhnjax.inverse.estimate.shooting import Shooter

# A weaker pull is accepted if it raises the sum of squares by at most this factor.
_MOST_INCREASE = 2.5
# The weight of the ridge penalty, relative to the norm of the residuals.
_RIDGE = 0.07
_MOST_HALVINGS = 3
# The pull is dropped after this many stages, or below this share of the strongest pull.
_MOST_STAGES, _WEAKEST = 12, 3e-4
# The step times the model's fastest rate, with a pull and without one.
COARSE, _FINE = 0.8, 0.25
# A fit is chaotic if its sensitivity to the parameters exceeds _CHAOTIC, and has grown by the factor _GROWTH
# since the first quarter of the observations.
_CHAOTIC, _GROWTH = 1e5, 300


class Stage(NamedTuple):
    """The parameters `x` at one strength of the pull, with their residuals and Jacobian."""

    x: Vector
    pull: float
    dt: float
    residuals: Float[np.ndarray, " observation"]
    jacobian: Float[np.ndarray, "observation free"]
    converged: bool

    @property
    def squares(self) -> float:
        return float(self.residuals @ self.residuals)


class Track(NamedTuple):
    """The stages from one start. A start that failed has none.

    The first two stages have the same pull from every start, so that starts can be compared there. `horizon`
    is the time at which chaos takes over, if chaos kept the pull from reaching 0.
    """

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
        is_sound = np.all(abs(values) < 1e100)
        # Under chaos the slopes overflow while the state stays bounded.
        slopes = np.clip(np.nan_to_num(slopes, nan=1e100), -1e100, 1e100)
        return Stage(x, pull, dt, values - self.shooter.observed, slopes, False) if is_sound else None

    def _solved(self, first: Stage, resolution: float, tolerance: float, most: int) -> Stage:
        seen = {first.x[self.free].tobytes(): first}
        dt, home = first.dt, first.x[self.free]
        # Under a pull, a wrong model fits best at extreme values. A ridge penalty keeps it near its start.
        ridge = np.diag(_RIDGE * (first.pull > 0) * np.sqrt(first.squares) / self.size)

        def residuals(moved: Vector) -> np.ndarray:
            nonlocal dt
            if moved.tobytes() not in seen:
                x = first.x.copy()
                x[self.free] = moved
                # Keep the step while it is short enough, since each change of it makes the misfit jump.
                needed = self.shooter.step_for(x, first.pull, resolution)
                if (stage := self._at(x, first.pull, dt if dt < 1.7 * needed else needed)) is None:
                    return np.full(len(first.residuals) + len(moved), np.inf)
                if stage.squares < min(each.squares for each in seen.values()):
                    dt = stage.dt
                seen[moved.tobytes()] = stage
            return np.append(seen[moved.tobytes()].residuals, ridge @ (moved - home))

        found = scipy.optimize.least_squares(
            residuals,
            home,
            lambda moved: np.vstack([seen[moved.tobytes()].jacobian, ridge]),
            self.bounds,
            x_scale=self.size,
            ftol=tolerance,
            xtol=tolerance,
            gtol=None,
            max_nfev=most,
        )
        return seen[found.x.tobytes()]._replace(converged=bool(found.success))

    def _first_stage(self, x: Vector, pull: float) -> Stage | None:
        return self._at(x, pull, self.shooter.step_for(x, pull, COARSE if pull else _FINE))

    def _is_near(self, stage: Stage | None, last: Stage) -> bool:
        return (
            stage is not None
            and stage.squares <= _MOST_INCREASE * last.squares
            and self._horizon(stage) is None
        )

    def follow(self, x: Vector) -> Track:
        """Fit from `x`, and weaken the pull as fast as the model can still follow the recording."""
        strongest, stages = self.shooter.strongest_pull, list[Stage]()
        first, unpulled = self._first_stage(x, strongest), None
        while first is not None and not (stages and self._horizon(first)):
            stages.append(last := self._solved(first, COARSE, 1e-3, 25))
            if len(stages) == 1:
                first = self._first_stage(last.x, strongest / 4)
                continue
            unpulled = self._first_stage(last.x, 0.0)
            is_spent = len(stages) == _MOST_STAGES or last.pull < _WEAKEST * strongest
            if is_spent or self._is_near(unpulled, last):
                break
            for share in (0.25, 0.5, 0.7):
                if self._is_near(first := self._first_stage(last.x, share * last.pull), last):
                    break
        if unpulled is None:
            return Track([], None)
        if (horizon := self._horizon(unpulled)) is not None:
            return Track(stages, horizon)
        return Track([*stages, self._solved(unpulled, _FINE, 1e-8, 100)], None)

    def refined(self, stage: Stage) -> tuple[Stage, bool]:
        """Halve the step and fit again until the step stops mattering. Also return whether it did."""
        for _ in range(_MOST_HALVINGS):
            if (first := self._at(stage.x, 0.0, stage.dt / 2)) is None:
                break
            shift = np.linalg.norm(first.residuals - stage.residuals)
            stage = self._solved(first, _FINE, 1e-10, 40)
            scatter = np.sqrt(stage.squares / len(stage.residuals))
            if shift < max(scatter / 2, 1e-6 * np.linalg.norm(self.shooter.observed)):
                return stage, True
        return stage, False

    def _horizon(self, stage: Stage) -> float | None:
        """The time at which chaos takes over, or None if the stage is not chaotic."""
        times = self.shooter.recording.flat_times
        order = np.argsort(times)
        relative = abs(stage.jacobian * self.size).max(1) / np.ptp(self.shooter.observed)
        sensitivity = np.maximum.accumulate(relative[order])
        # On a limit cycle the sensitivity grows only in proportion to time.
        if sensitivity[-1] < max(_CHAOTIC, _GROWTH * sensitivity[len(order) // 4]):
            return None
        return float(times[order][np.argmax(sensitivity > _CHAOTIC / 100)])
