"""Samples from a posterior, their summary, and the reasons to doubt them."""

import dataclasses
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import scipy.stats
import xarray
from jaxtyping import Float

from fhnjax import extras

Draws = Float[np.ndarray, "chain draw parameter"]

# The limits that Vehtari et al. (2021) recommend: on R-hat, and on the effective sample size of each chain.
LARGEST_RHAT, _LEAST_ESS = 1.01, 100
# Above this R-hat the chains are in different places, and more draws are unlikely to make them agree.
_APART = 1.1


@dataclasses.dataclass(frozen=True, repr=False, eq=False)
class Posterior:
    """What `estimate` samples with `posterior=True`. Each dict is keyed by path, and has the noise level too.

    Attributes:
        median, low, high: Each parameter's median, and the ends of its central 95% interval.
        rhat: The rank-normalised split R-hat, which is 1 where all chains agree.
        ess: The smaller of the bulk and the tail effective sample size.
        divergences: The number of divergent transitions, in which the sampler's integrator went unstable.
        notes: Each reason not to trust the samples. `converged` is true if there is none.
        samples: The draws in ArviZ's layout, with the groups `posterior`, `sample_stats` and `observed_data`.
        band: The `low` and `high` end of the central 95% of a new recording of u, over time and neuron.
    """

    median: dict[str, Any]
    low: dict[str, Any]
    high: dict[str, Any]
    rhat: dict[str, Any]
    ess: dict[str, Any]
    divergences: int
    notes: Sequence[str]
    samples: xarray.DataTree
    band: xarray.Dataset

    @property
    def converged(self) -> bool:
        return not self.notes

    def __repr__(self) -> str:
        draws = self.samples["posterior"].to_dataset()
        verdict = "The posterior converged" if self.converged else "The posterior did not converge"
        lines = [
            f"{verdict}: {draws.sizes['chain']} chains of {draws.sizes['draw']:,} draws, with "
            f"{self.divergences:,} divergences. Medians and central 95% intervals:"
        ]
        for name, values in draws.data_vars.items():
            low, median, high = np.quantile(values, [0.025, 0.5, 0.975])
            lines.append(
                f"  {name} = {median:.5g}, from {low:.5g} to {high:.5g}; R-hat {values.attrs['rhat']:.3f}, "
                f"effective sample size {values.attrs['ess']:,.0f}"
            )
        return "\n".join([*lines, *self.notes])


def diagnostics(draws: Draws) -> tuple[Float[np.ndarray, " parameter"], Float[np.ndarray, " parameter"]]:
    """R-hat and the effective sample size."""
    library = extras.require("numpyro.diagnostics", "posterior", "Sampling a posterior")
    half = draws.shape[1] // 2
    split = np.concatenate([draws[:, :half], draws[:, -half:]])

    def scores(values: Draws) -> Draws:
        ranks = scipy.stats.rankdata(values.reshape(-1, values.shape[-1]), axis=0)
        return scipy.stats.norm.ppf((ranks - 3 / 8) / (len(ranks) + 1 / 4)).reshape(values.shape)

    bulk, folded = scores(split), scores(abs(split - np.median(split, (0, 1))))
    tails = [1.0 * (split <= np.quantile(split, share, (0, 1))) for share in (0.05, 0.95)]
    with np.errstate(invalid="ignore", divide="ignore"):  # A chain may never have moved.
        rhat = np.maximum(library.gelman_rubin(bulk), library.gelman_rubin(folded))
        ess = np.min([library.effective_sample_size(x) for x in (bulk, *tails)], 0)
    return np.nan_to_num(rhat, nan=np.inf, posinf=np.inf), np.maximum(np.nan_to_num(ess), 0)


def summarised(
    draws: Draws,
    names: Sequence[str],
    by_path: Callable[[np.ndarray], dict[str, Any]],
    groups: dict[str, xarray.Dataset],
    band: xarray.Dataset,
    notes: list[str],
) -> Posterior:
    """The `Posterior` of the draws. `groups` are ArviZ's groups other than "posterior"."""
    rhat, ess = diagnostics(draws)
    divergences = int(groups["sample_stats"]["diverging"].sum())

    def listed(chosen: np.ndarray) -> str:
        return ", ".join(np.array(names)[chosen])

    if (apart := rhat > _APART).any():
        notes.append(
            f"The chains disagree about {listed(apart)}, with R-hat up to {rhat.max():.3g}: the posterior "
            "has several modes, or is too wide to explore. The intervals mean nothing. Narrow the bounds."
        )
    elif (few := (rhat > LARGEST_RHAT) | (ess < _LEAST_ESS * len(draws))).any():
        notes.append(
            f"The chains have not yet mixed in {listed(few)}: R-hat is up to {rhat.max():.3f}, and the "
            f"effective sample size down to {ess.min():.0f}. Raise estimate.draws."
        )
    if divergences:
        notes.append(
            f"{divergences:,} transitions diverged, so the samples may miss a part of the posterior. Narrow "
            "the bounds, or fix a parameter that the data barely determine."
        )
    coordinates = {"chain": np.arange(draws.shape[0]), "draw": np.arange(draws.shape[1])}
    variables = {
        name: (("chain", "draw"), draws[..., k], {"rhat": rhat[k], "ess": ess[k]})
        for k, name in enumerate(names)
    }
    groups = groups | {"sample_stats": groups["sample_stats"].assign_coords(coordinates)}
    tree = xarray.DataTree.from_dict({"posterior": xarray.Dataset(variables, coordinates), **groups})
    median, low, high = map(by_path, np.quantile(draws, [0.5, 0.025, 0.975], (0, 1)))
    return Posterior(median, low, high, by_path(rhat), by_path(ess), divergences, notes, tree, band)
