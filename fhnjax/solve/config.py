"""What the compiled solver is given: `SolverConfig` shapes its code, and `Stepping` holds only numbers."""

import dataclasses
from typing import Any, NamedTuple

import numpy as np

from fhnjax.solve.methods.table import METHODS, Method

# The most steps between two reads of the history, and the most in any block.
RING_UNIT, LONG_BLOCK = 16, 128
# On a GPU: the fixed steps, and the tries of an adaptive step, that are queued before the host looks again.
FIXED_ROUND, ADAPTIVE_ROUND = 256, 64


@dataclasses.dataclass(frozen=True)
class SolverConfig:
    """Changing any of this compiles anew."""

    solver: str
    dtype: str
    adaptive: bool
    block: int = 0
    # Whether a delay may be shorter than the step.
    short: bool = False
    # Whether some lanes have no delay at all, among others whose past is read a block ahead.
    has_undelayed: bool = False
    # Steps of history that are allocated.
    capacity: int = 0
    splits_at_delays: bool = False
    # The most halvings of a noisy step. On a CPU, code for one serves any number.
    halvings: int = 0
    # Whether the loops are counted and masked, so that a GPU never waits for the host. Any device runs them.
    for_gpu: bool = False
    # With `for_gpu`, the most samples among RING_UNIT fixed steps.
    samples: int = 0
    # Whether a gradient may be taken. If not, nothing is traced for one.
    differentiable: bool = False
    # Reverse-mode differentiation needs the number of steps ahead of time. None: forward runs only.
    reversible_steps: int | None = None
    # A gradient forgets the state about once in so many steps. 0: never.
    window_steps: int = 0
    # With windows, the steps at the start through which no measured sample's gradient passes.
    silent_steps: int = 0
    # Whether a sampled stimulus has its samples only where steps end, so that no step is split at one.
    samples_on_steps: bool = False

    @property
    def method(self) -> Method:
        return METHODS[self.solver]

    @property
    def chunk_unit(self) -> int:
        """A chunk holds a multiple of so many steps, and so only whole blocks."""
        if self.for_gpu:
            return ADAPTIVE_ROUND if self.adaptive else FIXED_ROUND
        return 1 if self.adaptive else max(self.block, RING_UNIT)

    @property
    def unrolled_steps(self) -> int:
        """How many fixed steps are written out in a row. More would take long to compile, and gain little."""
        if not self.for_gpu or self.method.unrolled is None:
            return 1
        # A reverse pass holds each stage several times over.
        stages = len(self.method.unrolled.nodes) * (1 if self.reversible_steps is None else 4)
        return RING_UNIT if stages <= 2 else RING_UNIT // 2 if stages <= 4 else RING_UNIT // 4

    def covering(self, stepping: "Stepping", *, is_noisy: bool) -> "SolverConfig":
        """This config, widened if need be to serve `stepping` too."""
        halvings = int(stepping.halvings) * is_noisy
        if not self.for_gpu or self.adaptive:
            return dataclasses.replace(self, halvings=min(1, max(self.halvings, halvings)))
        samples = -(-RING_UNIT // int(stepping.stride))
        return dataclasses.replace(
            self, halvings=max(self.halvings, halvings), samples=max(self.samples, samples)
        )


class Stepping(NamedTuple):
    """Changing any of this does not compile anew."""

    save_every: Any
    discard: Any
    first_sample: Any
    last_sample: Any
    dt: Any
    stride: Any  # steps per sample
    halvings: Any
    ring: Any  # steps of history in use
    rtol: Any
    atol: Any
    most_attempts: Any  # adaptive steps allowed per sample
    # Where a leg begins. With adaptive steps, this and `steps` count samples.
    first_step: Any = np.int32(0)

    @property
    def end(self) -> Any:
        return self.last_sample * self.save_every

    @property
    def steps(self) -> Any:
        return self.last_sample * self.stride

    def of_leg(self, number: int) -> "Stepping":
        """The same span of time, after `number` others like it."""
        shift = np.int32(number * self.last_sample)
        return self._replace(
            discard=self.discard + shift * self.save_every,
            first_sample=self.first_sample + shift,
            last_sample=self.last_sample + shift,
            first_step=shift * self.stride,
        )


def terms_per_step(config: SolverConfig, past_may_jump: bool) -> int:
    """1: the value at the step's end, joined by straight lines. 2 or 4: a line's or a cubic's coefficients.

    One value per step cannot express a jump, as from a user's history to the initial state.
    """
    return 4 if config.method.order > 2 else 2 if past_may_jump else 1
