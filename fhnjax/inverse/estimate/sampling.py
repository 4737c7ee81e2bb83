"""The posterior of an estimate, sampled by NumPyro's NUTS.

The prior is uniform within the bounds. A noise level without bounds has a log-uniform prior.
"""

import concurrent.futures
import math
import threading
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import scipy.linalg
import scipy.special
import xarray
from jaxtyping import Array, Float

from fhnjax import extras
from fhnjax.batch.executor import capacity_of
from fhnjax.batch.unknowns import Vector
from fhnjax.inverse.estimate.homotopy import COARSE, Homotopy, Stage
from fhnjax.inverse.estimate.posterior import Draws, Posterior, summarised
from fhnjax.inverse.estimate.shooting import READOUT_PATHS
from fhnjax.inverse.estimate.uncertainty import noise_groups
from fhnjax.inverse.job import Bars
from fhnjax.solve import kernel
from fhnjax.solve.devices import on

NOISE = "recording.noise"
# Transitions between two reports of progress.
_CHUNK = 25
# The most unknowns for which forward mode gives the faster gradient, and for which NUTS adapts a dense mass
# matrix.
_MOST_FORWARD, _MOST_DENSE = 12, 12
# Limits on the solver's error: the norm of its effect on the prediction, in units of the noise level; and the
# standard deviation, over the draws, of its effect on the log-likelihood.
_PREDICTION_ERROR, _LIKELIHOOD_ERROR = 0.1, 0.1
# Another minimum gets a chain of its own if its log-likelihood is within this of the best.
_RIVAL = 10.0
# A noise level is sampled in its logarithm, up to this many times its estimate.
_NOISE_WIDTH = 100.0
_BAND_DRAWS, _BAND_TIMES = 200, 300
_STATISTICS = {
    "diverging": "diverging",
    "energy": "energy",
    "n_steps": "num_steps",
    "acceptance_rate": "accept_prob",
}


class Sampling(NamedTuple):
    """`noise` holds the bounds of the noise level, if it has any."""

    chains: int
    draws: int
    warmup: int
    seed: int
    noise: tuple[float, float] | None


def require_sampler() -> Any:
    return extras.require("numpyro.infer", "posterior", "Sampling a posterior")


class _Unbounded(NamedTuple):
    """Unconstrained coordinates: a logit between two bounds, and an inverse softplus beside a single bound.

    The latter is logarithmic within `width` of the bound and linear beyond. A logarithm throughout would turn
    the posterior's far side into a cliff, at which transitions diverge.
    """

    low: Vector
    high: Vector
    width: Vector

    def _parts(self) -> tuple[np.ndarray, np.ndarray, Vector, Vector]:
        has_low, has_high = np.isfinite(self.low), np.isfinite(self.high)
        both = has_low & has_high
        origin = np.where(has_low, self.low, np.where(has_high, self.high, 0))
        unit = np.where(has_high, -self.width, np.where(has_low, self.width, 1))
        return both, has_low ^ has_high, origin, np.where(both, self.high - origin, unit)

    def values(self, z: Array) -> tuple[Array, Array]:
        """The parameters at the coordinates `z`, and the logarithms of their derivatives in `z`."""
        both, one, origin, unit = self._parts()
        shaped = jnp.where(both, jax.nn.sigmoid(z), jnp.where(one, jax.nn.softplus(z), z))
        slopes = jnp.where(both | one, jax.nn.log_sigmoid(z), 0) + jnp.where(both, jax.nn.log_sigmoid(-z), 0)
        return origin + unit * shaped, slopes + np.log(abs(unit))

    def of(self, x: Vector) -> Vector:
        both, one, origin, unit = self._parts()
        shaped = (x - origin) / unit
        with np.errstate(all="ignore"):
            beside_one = shaped + np.log(-np.expm1(-shaped))
            return np.where(both, scipy.special.logit(shaped), np.where(one, beside_one, shaped))


class Sampler:
    """Samples the free unknowns, followed by one noise level for each group of observations."""

    def __init__(self, homotopy: Homotopy, best: Stage, sampling: Sampling) -> None:
        self.shooter, self.best, self.sampling, self.free = homotopy.shooter, best, sampling, homotopy.free
        self.groups, levels = noise_groups(self.shooter.recording, best.residuals)
        self.counts, self.count = np.bincount(self.groups), int(self.free.sum())
        self.levels = np.maximum(list(levels.values()), 1e-9 * np.ptp(self.shooter.observed))
        ends = zip(homotopy.bounds, sampling.noise or (0.0, np.inf), strict=True)
        low, high = (np.append(own, np.full(len(levels), x)) for own, x in ends)
        self.space = _Unbounded(low, high, np.append(self._widths(homotopy), _NOISE_WIDTH * self.levels))
        self.names = [*np.array([*self.shooter.unknowns.names(), *READOUT_PATHS])[self.free].tolist()]
        self.names += [NOISE + name for name in levels]
        self._sizes = np.append(homotopy.size, self.levels)

    def _widths(self, homotopy: Homotopy) -> Vector:
        """Each estimate's distance from its nearest bound, or its standard error if that is more."""
        (low, high), x = homotopy.bounds, self.best.x[self.free]
        scaled = self.best.jacobian / self.levels[self.groups, None] * homotopy.size
        _, singular, axes = np.linalg.svd(np.vstack([scaled, np.eye(len(x))]), full_matrices=False)
        errors = homotopy.size * np.linalg.norm(axes / singular[:, None], axis=0)
        return np.maximum(np.minimum(x - low, high - x), errors)

    def _laplace(self, stage: Stage) -> tuple[Vector, np.ndarray]:
        """Laplace's approximation about `stage`: its centre, and a root of its covariance."""
        weighted = stage.jacobian / self.levels[self.groups, None]
        precision = scipy.linalg.block_diag(weighted.T @ weighted, np.diag(2 * self.counts / self.levels**2))
        low, high, _ = self.space
        # An estimate on a bound would lie infinitely far out.
        inset = np.minimum(1 / np.sqrt(np.diag(precision) + self._sizes**-2) / 2, (high - low) / 4)
        centre = self.space.of(np.clip(np.append(stage.x[self.free], self.levels), low + inset, high - inset))
        slopes = np.exp(self.space.values(jnp.asarray(centre))[1])
        of_prior = np.where(np.isfinite(low) | np.isfinite(high), 0.5, 1e-4 / self._sizes**2)
        covariance = np.linalg.inv(precision * np.outer(slopes, slopes) + np.diag(of_prior))
        return centre, np.linalg.cholesky((covariance + covariance.T) / 2)

    def _step(self) -> float:
        """The longest time step whose error is small against the recording's noise."""
        shooter, best, dt = self.shooter, self.best, self.best.dt
        while 2 * dt <= shooter.step_for(best.x, 0.0, COARSE) and (found := shooter(best.x, 0.0, 2 * dt)):
            shift = shooter.recording.flat(found[0]) - shooter.observed - best.residuals
            if not np.linalg.norm(shift / self.levels[self.groups]) <= _PREDICTION_ERROR:
                break
            dt *= 2
        return dt

    def _with_fixed(self, values: Array) -> Array:
        return jnp.asarray(self.best.x).at[np.flatnonzero(self.free)].set(values[: self.count])

    def _misfit(self, predicted: dict[str, Array], values: Array) -> Array:
        """Minus the log-likelihood, up to a constant."""
        recording, levels = self.shooter.recording, values[self.count :]
        seen = [predicted[name][: len(x)][~np.isnan(x)] for name, x in recording.values.items()]
        residuals = (jnp.concatenate(seen) - self.shooter.observed) / levels[self.groups]
        return residuals @ residuals / 2 + self.counts @ jnp.log(levels)

    def _jit(self, function: Callable[..., Any]) -> Any:
        options = kernel.compiler_options(self.shooter.device.platform, self.shooter.unknowns.model.size)
        return jax.jit(function, compiler_options=options or None)

    def posterior(self, rivals: Sequence[Stage], bars: Bars) -> Posterior:
        """`rivals` are the other minima that the search found."""
        with on(self.shooter.device):
            dt = self._step()
            draws, statistics = self._chains(dt, rivals, bars)
            band, step_error = self._band(draws, dt)
        notes = [
            f"Half the step changes the log-likelihood by {step_error:.2g} from draw to draw. "
            f"Give a dt below {dt:g}."
        ] * (not step_error <= _LIKELIHOOD_ERROR)
        recording = self.shooter.recording
        observed = xarray.Dataset(
            {name: (("time", "neuron"), x) for name, x in recording.values.items()},
            {"time": recording.origin + recording.times},
        )
        groups = {"sample_stats": statistics, "observed_data": observed}
        return summarised(draws, self.names, self._by_path, groups, band, notes)

    def _by_path(self, values: Vector) -> dict[str, Any]:
        x = self.best.x.copy()
        x[self.free] = values[: self.count]
        named = zip(self.names, values.tolist(), strict=True)
        return self.shooter.unknowns.by_path(x) | {k: x for k, x in named if k.startswith("recording.")}

    def _chains(self, dt: float, rivals: Sequence[Stage], bars: Bars) -> tuple[Draws, xarray.Dataset]:
        (chains, draws, warmup, seed, noise), (centre, root) = self.sampling, self._laplace(self.best)
        is_forward = self.count <= _MOST_FORWARD
        predict = self.shooter.predictor(
            self.best.x, dt, self.shooter.recording.times, reversible=not is_forward
        )

        def potential(y: Array) -> Array:
            """In y the posterior is close to a standard normal one."""
            values, slopes = self.space.values(centre + root @ y)
            prior = 0.0 if noise else jnp.log(values[self.count :]).sum()
            return self._misfit(predict(self._with_fixed(values)), values) + prior - slopes.sum()

        nuts = require_sampler().NUTS(
            potential_fn=potential,
            # The warm-up is too short to learn the correlations of many parameters better than Laplace has.
            dense_mass=len(centre) <= _MOST_DENSE,
            step_size=0.5,
            target_accept_prob=0.85,
            max_tree_depth=8,
            forward_mode_differentiation=is_forward,
        )
        begin = self._jit(lambda key, y: nuts.init(key, warmup, y, (), {}))

        def transition(state: Any, _: None) -> tuple[Any, Any]:
            state = nuts.sample(state, (), {})
            found = {name: getattr(state, own) for name, own in _STATISTICS.items()}
            found |= {"lp": -state.potential_energy, "step_size": state.adapt_state.step_size}
            return state, (self.space.values(centre + root @ state.z)[0], found)

        advance, is_cancelled = (
            self._jit(lambda x: jax.lax.scan(transition, x, length=_CHUNK)),
            threading.Event(),
        )
        chunks = math.ceil((warmup + draws) / _CHUNK)

        def chain(state: Any) -> Any:
            found: list[Any] = []
            with on(self.shooter.device):
                while len(found) < chunks and not is_cancelled.is_set():
                    state, new = advance(state)
                    found.append(jax.device_get(new))
                    bar.update(_CHUNK)
            return jax.tree.map(lambda *x: np.concatenate(x)[warmup : warmup + draws], *found)

        # Chains start further apart than the posterior is wide, so that their agreement means something.
        modes = [(centre, root), *(self._laplace(x) for x in rivals if self._is_rival(x))]
        random, states = np.random.default_rng(seed), []
        for k, key in enumerate(jax.random.split(jax.random.PRNGKey(seed), chains)):
            own, spread = modes[k % len(modes)]
            offset = 1.5 * spread @ random.normal(size=len(centre))
            for share in (1.0, 0.3, 0.0):
                state = begin(key, np.linalg.solve(root, own + share * offset - centre))
                if np.isfinite(state.potential_energy):
                    break
            # A weakly typed number would come back from the first chunk as another type, and compile anew.
            states.append(jax.tree.map(np.asarray, state))
        workers = capacity_of([self.shooter.device], None, None).workers
        with (
            bars("draws", chains * chunks * _CHUNK) as bar,
            concurrent.futures.ThreadPoolExecutor(workers) as pool,
        ):
            try:
                values, statistics = jax.tree.map(lambda *x: np.stack(x), *pool.map(chain, states))
            finally:
                is_cancelled.set()
        return values, xarray.Dataset({name: (("chain", "draw"), x) for name, x in statistics.items()})

    def _is_rival(self, stage: Stage) -> bool:
        return (
            len(stage.residuals) / 2 * math.log(max(stage.squares, 1e-300) / max(self.best.squares, 1e-300))
            < _RIVAL
        )

    def _band(self, draws: Draws, dt: float) -> tuple[xarray.Dataset, float]:
        """The 95% predictive band, and the step's error.

        The error is the standard deviation, over the draws, of the change in the log-likelihood at half the
        step.
        """
        recording, flat = self.shooter.recording, draws.reshape(-1, draws.shape[-1])
        chosen = flat[np.linspace(0, len(flat) - 1, min(_BAND_DRAWS, len(flat))).astype(int)]
        dense = np.linspace(recording.times[0], recording.times[-1], max(_BAND_TIMES, len(recording.times)))
        predict = self.shooter.predictor(self.best.x, dt / 2, np.append(recording.times, dense))

        def one(values: Array, coarser: int) -> tuple[Float[Array, "time neuron"], Array]:
            predicted = predict(self._with_fixed(values), coarser)
            return predicted["u"][len(recording.times) :], self._misfit(predicted, values)

        solve = self._jit(one)
        curves, fine = map(np.array, zip(*(solve(x, 1) for x in chosen), strict=True))
        step_error = float(np.std(fine - [solve(x, 2)[1] for x in chosen]))
        # Each neuron's u has the noise level of its own recording, or else of the first.
        own = np.zeros(curves.shape[-1], int)
        columns = np.nonzero(~np.isnan(recording.values["u"]))[1]
        own[columns] = self.groups[: len(columns)]
        levels = chosen[:, None, self.count + own]
        ends = {
            name: (("time", "neuron"), _quantile(curves, levels, x))
            for name, x in (("low", 0.025), ("high", 0.975))
        }
        return xarray.Dataset(
            ends, {"time": recording.origin + dense, "neuron": np.arange(len(own))}
        ), step_error


def _quantile(means: np.ndarray, deviations: np.ndarray, share: float) -> np.ndarray:
    """The quantile of an equal mixture of normal distributions along the first axis, found by bisection."""
    own = means + deviations * scipy.special.ndtri(share)
    low, high = own.min(0), own.max(0)
    for _ in range(12):
        middle = (low + high) / 2
        is_below = scipy.special.ndtr((middle - means) / deviations).mean(0) < share
        low, high = np.where(is_below, middle, low), np.where(is_below, high, middle)
    return (low + high) / 2
