"""What the command line asked for, and the words that all reports share."""

import dataclasses
import importlib.util
from pathlib import Path
from typing import TypeVar

T = TypeVar("T")


@dataclasses.dataclass(frozen=True)
class Options:
    """`pin` is whether a side gets one core alone, which is so on a CPU whose system allows it."""

    quick: bool
    alone: bool
    rounds: int
    out: Path
    pin: bool

    def size(self, full: T, quick: T) -> T:
        return quick if self.quick else full

    @property
    def cores(self) -> int | None:
        return 1 if self.pin else None


class Disagreement(Exception):
    """Two sides gave different answers, so their times mean nothing."""


def skipped(package: str) -> str | None:
    """The line to print if a peer is not installed."""
    if importlib.util.find_spec(package) is None:
        return f"  {package}: skipped, since it is not installed. Run: pip install {package}"
    return None


def at_least(value: float, target: float, unit: str = "×") -> str:
    return f"{value:.3g}{unit} against a target of {target:g}{unit}: {verdict(value >= target)}"


def at_most(value: float, limit: float, unit: str = "×") -> str:
    return f"{value:.3g}{unit} against a limit of {limit:g}{unit}: {verdict(value <= limit)}"


def verdict(met: bool) -> str:
    return "met" if met else "MISSED"
