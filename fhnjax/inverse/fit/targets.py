"""What a fit aims at: each measure with its target, and the misfit that they add up to."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray
from jaxtyping import Bool, Float

from fhnjax.analysis.catalogue import as_measures
from fhnjax.analysis.connectivity import as_matrix
from fhnjax.analysis.measure import NEURON, OTHER_NEURON, Dimensions, Measure
from fhnjax.analysis.own import CustomMeasure
from fhnjax.errors import InputError, unknown
from fhnjax.labels import axes_of, neuron_order, with_labels
from fhnjax.model.model import Model
from fhnjax.model.networks.network import Network
from fhnjax.model.values import Rule, as_floats, brief, convert
from fhnjax.solve.time import Time

BySeed = Float[np.ndarray, "*own seed"]
Entries = Float[np.ndarray, " entry"]
_SCALES = ("linear", "log")


class Target(NamedTuple):
    """A measure and its wanted value. The loss is `weight` × the mean squared error where `counted`."""

    measure: Measure
    dimensions: Dimensions
    wanted: Float[np.ndarray, "*own"]
    counted: Bool[np.ndarray, "*own"]
    weight: float
    tolerance: float
    is_logarithmic: bool

    def errors(self, means: Float[np.ndarray, "entry seed"]) -> tuple[np.ndarray, np.ndarray]:
        """The errors of `means` on the target's scale, and their derivatives with respect to `means`."""
        wanted = self.wanted[self.counted][:, None]
        if not self.is_logarithmic:
            return means - wanted, np.ones_like(means)
        means = np.maximum(means, 1e-300)
        return np.log(means / wanted), 1 / means

    def misfit(self, values: BySeed, *, resamples: bool) -> tuple[float, BySeed]:
        """The loss of the mean over seeds, and its derivative with respect to each value.

        That derivative is a product of two means. If both came from the same resampled noise, the fit would
        also shrink the scatter between seeds. So if `resamples`, each seed's slope is multiplied by the mean
        error of the other seeds.
        """
        own, count = values[self.counted], values.shape[-1]
        mean = own.mean(1, keepdims=True)
        error, slope = self.errors((count * mean - own) / (count - 1) if resamples and count > 1 else mean)
        slopes = np.zeros(values.shape)
        slopes[self.counted] = 2 * self.weight * error * slope / own.size
        return self.weight * float(np.mean(self.errors(mean)[0] ** 2)), slopes

    def size(self, values: Float[np.ndarray, "*own"]) -> float:
        """The root mean square of the entries that count."""
        return float(np.sqrt(np.mean(np.asarray(values)[self.counted] ** 2)))

    def is_met(self, mean: Float[np.ndarray, "*own"], allowance: float = 0.0) -> bool:
        """An array on a log scale is judged by relative errors, so that its small entries count too."""
        if self.is_logarithmic and self.dimensions:
            errors = self.errors(np.asarray(mean)[self.counted][:, None])[0]
            return bool(np.sqrt(np.mean(errors**2)) * self.size(self.wanted) <= self.tolerance + allowance)
        return self.size(mean - self.wanted) <= self.tolerance + allowance

    def labelled(self, values: Float[np.ndarray, "*own"]) -> Any:
        """A plain number, or an array over the measure's dimensions."""
        if not self.dimensions:
            return float(values)
        return xarray.DataArray(values, self.dimensions, list(self.dimensions), self.measure.name)

    def relative(self) -> "Target":
        """This target with a dimensionless loss, for a fit of one number. An error gets a log scale."""
        is_error = getattr(self.measure, "reduce", "") in ("rms", "max")
        if self.is_logarithmic or (
            is_error and self.wanted > 0 and not isinstance(self.measure, CustomMeasure)
        ):
            return self._replace(is_logarithmic=True)
        return self._replace(weight=self.weight / (float(self.wanted) or 1.0) ** 2)


def targets_of(model: Model, time: Time, measure: Any, **options: Any) -> list[Target]:
    """Each of the fit's `options`, such as its target, is one for all measures or a list by measure."""
    measures = as_measures(measure, model) if not isinstance(measure, list | tuple) or measure else ()
    if not measures:
        raise InputError("fit.measure is empty. Name at least one measure.")
    for each in measures:
        each.require_gradient(each.name)
    is_listed = isinstance(measure, list | tuple)
    columns = [_by_measure(given, key, len(measures), is_listed) for key, given in options.items()]
    return [
        _target(model, time, each, **dict(zip(options, own, strict=True)))
        for each, *own in zip(measures, *columns, strict=True)
    ]


def _by_measure(given: Any, key: str, count: int, is_listed: bool) -> Sequence[Any]:
    if not is_listed or not (isinstance(given, list | tuple) or np.ndim(given)):
        return [given] * count
    if len(given) != count:
        raise InputError(f"fit.{key} has {len(given)} entries. Give one for each of the {count} measures.")
    return given


def _target(
    model: Model, time: Time, measure: Measure, target: Any, measure_weights: Any, tolerance: Any, scale: Any
) -> Target:
    if not isinstance(scale, str) or scale not in _SCALES:
        raise unknown("fit.scale", scale, _SCALES)
    dimensions = measure.with_defaults(model, time).result_dimensions(model)
    wanted = _wanted(target, measure, dimensions, model)
    counted = np.asarray(~np.isnan(wanted))
    if list(dimensions) == [NEURON, OTHER_NEURON]:
        if not np.tril(np.nan_to_num(wanted), -1).any():
            wanted = np.triu(wanted) + np.triu(wanted, 1).T
        if not np.allclose(wanted, wanted.T, atol=1e-6, equal_nan=True):
            raise InputError(f"The target of {measure.name} is not symmetric. Give a symmetric matrix.")
        counted = np.triu(counted, 1)
    if not counted.any():
        raise InputError(f"The target of {measure.name} has no number among its entries. Give at least one.")
    if scale == "log" and wanted[counted].min() <= 0:
        raise InputError(
            f'The target of {measure.name} has the value {wanted[counted].min():g}, and fit.scale is "log". '
            "Give positive values, and NaN for those to ignore."
        )
    size = float(np.sqrt(np.mean(wanted[counted] ** 2)))
    numbers = {
        "fit.measure_weights": measure_weights,
        "fit.tolerance": (1e-3 * size or 1e-6) if tolerance is None else tolerance,
    }
    weight, near = (float(convert(x, path, Rule("model", "positive"))) for path, x in numbers.items())
    return Target(measure, dimensions, wanted, counted, weight, near, scale == "log")


def _wanted(given: Any, measure: Measure, dimensions: Dimensions, model: Model) -> np.ndarray:
    """The target in the shape of the measure's result, with NaN for the entries to ignore."""
    if not dimensions:
        return np.asarray(convert(given, "fit.target", Rule("model")), float)
    path, names = f"The target of {measure.name}", list(dimensions)
    shape = tuple(map(len, dimensions.values()))
    values = (
        as_matrix(given) if isinstance(given, Network) else with_labels(_numbers(given, path), given, path)
    )
    if not set(names) <= {NEURON, OTHER_NEURON}:
        if len(names) == 1 == len(axes := axes_of(given)):
            return _interpolated(np.asarray(values), as_floats(axes[0][1], path), dimensions[names[0]], path)
        members, sizes = None, [shape]
    else:
        members = measure.group_members(model)
        sizes = [shape, (len(members),) * len(shape)]
    if values.shape not in ((), *sizes):
        raise InputError(
            f"{path} has the shape {values.shape}. Give one number, or an array of the shape {sizes[-1]} "
            f"over {' and '.join(names)}."
        )
    if members is None:
        return np.array(np.broadcast_to(values, shape))
    is_whole, labels = values.shape == shape, model.network.labels
    if (own := getattr(values, "labels", None)) is not None:
        own = [int(x) if isinstance(x, float) and x.is_integer() else x for x in own]
        known = labels if is_whole else tuple(str(k) if labels is None else labels[k] for k in members)
        order = neuron_order(own, known, path, is_movable=values.is_movable)  # type: ignore[attr-defined]
        values = values[np.ix_(*[order] * values.ndim)]
    wanted, within = np.full(shape, np.nan), np.ix_(*[members] * len(shape))
    wanted[within] = values[within] if is_whole else values
    return wanted


def _numbers(given: Any, path: str) -> np.ndarray:
    """NaN and masked entries are gaps."""
    if isinstance(given, str):
        raise InputError(f"{path} is {given!r}. In Python, give an array, or fhnjax.load_network({given!r}).")
    try:
        values: np.ndarray = np.ma.filled(
            np.ma.asarray(given.to_numpy() if axes_of(given) else given, float), np.nan
        )
    except (TypeError, ValueError):
        raise InputError(f"{path} is {brief(given)}. Give numbers, in rows of one length.") from None
    if np.isinf(values).any():
        raise InputError(f"{path} has an infinite entry. Give finite numbers, and NaN for those to ignore.")
    return values


def _interpolated(values: Entries, places: Entries, wanted: Entries, path: str) -> Entries:
    """The target curve at the measure's own coordinates. Coordinates outside the curve get NaN."""
    if (np.diff(places) <= 0).any():
        raise InputError(
            f"The coordinates of {path[0].lower()}{path[1:]} do not rise. Sort them, and give each once."
        )
    nearest = places[np.minimum(np.searchsorted(places, wanted * (1 - 1e-9)), len(places) - 1)]
    wanted = np.where(np.isclose(wanted, nearest, rtol=1e-9, atol=0), nearest, wanted)
    return np.interp(wanted, places, values, left=np.nan, right=np.nan)
