"""What thresholds, fits and estimates share: where their settings come from."""

import inspect
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from fhnjax import limits
from fhnjax.batch.experiment import Experiment
from fhnjax.errors import InputError, unknown
from fhnjax.model.model import Model, require_model
from fhnjax.model.values import LARGEST_SEED, whole
from fhnjax.solve.planning.resolution import with_resolution
from fhnjax.solve.time import overridden

# A relative perturbation that is far below any tolerance, yet makes a chaotic run take another path.
JITTER = {"float64": 1e-10, "float32": 1e-6}
SEEDS_WITH_NOISE = 8
# Makes a progress bar from a unit and an optional total: a context manager with an `update` method.
Bars = Callable[..., Any]


class Job(NamedTuple):
    model: Model
    time: dict[str, Any]
    seed: int
    settings: dict[str, Any]
    device: str | None = None

    @staticmethod
    def of(
        given: Any, name: str, seed: Any, time: Mapping[str, Any], device: str | None = None, **arguments: Any
    ) -> "Job":
        """The arguments that are not None override the experiment's table called `name`."""
        table: dict[str, Any] = {}
        model, options = given, dict(time)
        if isinstance(given, Experiment):
            model, table = given.model, dict(given.jobs.get(name, {}))
            seed = given.seed if seed is None else seed
            options = overridden(given.time, time)
            if "seeds" in arguments and given.seeds > 1:
                table.setdefault("seeds", given.seeds)
        require_model(model)
        for key in table:
            if key not in arguments:
                raise unknown(f"key in {name}", key, arguments)
        settings = table | {key: value for key, value in arguments.items() if value is not None}
        return Job(
            with_resolution(model),
            options,
            whole(seed or 0, "seed", 0, LARGEST_SEED - 2**20),
            settings,
            device,
        )

    def call(self, name: str, function: Callable[..., Any], **more: Any) -> Any:
        """Call `function(self, **settings, **more)`. The signature of `function` holds the defaults."""
        for key, argument in list(inspect.signature(function).parameters.items())[1:]:
            is_required = argument.default is argument.empty and argument.kind != argument.VAR_KEYWORD
            if is_required and key not in self.settings | more:
                raise InputError(f"{name}.{key} is missing. Give it, in a file under [{name}].")
        return function(self, **self.settings, **more)

    def start_count(self, given: Any, path: str) -> int:
        count = whole(given, path, 1)
        limits.require_points(count, "starts", f"Lower {path}.")
        return count

    def seed_count(self, given: Any, path: str) -> int:
        default = SEEDS_WITH_NOISE if self.model.is_noisy else 1
        return default if given is None else whole(given, path, 1, 2**18)
