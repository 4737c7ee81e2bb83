"""Progress on standard error: a bar in a terminal or a notebook, and now and then a line in a log."""

import contextlib
import logging
import sys
from collections.abc import Iterator, Sized
from time import monotonic
from typing import Any

from tqdm import tqdm

from fhnjax.announcements import LOGGER

# Seconds of solving on which a first estimate rests.
_MEASURED = 1.0
# Seconds before a log's first line. The waits then double, up to the second figure.
_FIRST_LINE, _LONGEST_WAIT = 10.0, 600.0


class _AboveBars(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        tqdm.write(record.getMessage(), file=sys.stderr)


@contextlib.contextmanager
def announcing(wanted: bool) -> Iterator[None]:
    """Show what the logger "fhnjax" announces, unless that logger has a handler already."""
    if not wanted or LOGGER.handlers:
        yield
        return
    handler, level = _AboveBars(), LOGGER.level
    LOGGER.addHandler(handler)
    LOGGER.setLevel(logging.INFO)
    try:
        yield
    finally:
        LOGGER.removeHandler(handler)
        LOGGER.setLevel(level)


class Bar:
    """Its speed and its estimate leave out the time in which JAX compiled."""

    def __init__(self, wanted: bool, unit: str, total: int | None, delay: float) -> None:
        self.total, self.n, self._unit, self._wanted = total, 0.0, unit, wanted
        is_watched = sys.stderr is not None and (
            sys.stderr.isatty() or type(sys.stderr).__module__.startswith(("ipykernel", "google.colab"))
        )
        form = "{desc}" if total is None else "{percentage:3.0f}%|{bar}| {desc}"
        is_shown = wanted and is_watched
        self._bar = tqdm(
            total=1, bar_format=form, disable=not is_shown, file=sys.stderr, delay=delay, miniters=0
        )
        self._began = self._updated = self._said = monotonic()
        self._timed, self._seconds, self._has_compiled, self._wait = 0.0, 0.0, False, _FIRST_LINE

    def note_event(self, event: str, duration_secs: float, **details: Any) -> None:
        self._has_compiled |= event.startswith("/jax/core/compile")

    def update(self, amount: float = 1) -> None:
        now = monotonic()
        if not self._has_compiled:
            self._timed, self._seconds = self._timed + amount, self._seconds + now - self._updated
        self.n, self._updated, self._has_compiled = self.n + amount, now, False
        self.show()
        if self._wanted and self._bar.disable and now - self._said > self._wait:
            self._said, self._wait = now, min(2 * self._wait, _LONGEST_WAIT)
            print(self._words(), file=sys.stderr, flush=True)

    def show(self) -> None:
        if not self._bar.disable:
            self._bar.set_description_str(self._words(), refresh=False)
            self._bar.update(min(self.n / (self.total or 1), 1) - self._bar.n)

    def close(self) -> None:
        self.show()
        self._bar.close()

    def _words(self) -> str:
        done = f"{int(self.n + 1e-6):,}" + (f" of {self.total:,}" if self.total else "")
        words = f"{done} {self._unit} in {tqdm.format_interval(monotonic() - self._began)}"
        if self._seconds < _MEASURED or not self._timed:
            return words
        speed, left = self._timed / self._seconds, (self.total or 0) - self.n
        words += f", {speed:,.0f}/s" if speed >= 100 else f", {speed:.2g}/s"
        return f"{words}, {tqdm.format_interval(left / speed)} left" if left > 1e-6 else words


@contextlib.contextmanager
def progress_bar(wanted: bool, unit: str, total: int | None = None, *, delay: float = 0) -> Iterator[Bar]:
    """It stays hidden for `delay` seconds."""
    import jax.monitoring  # `fhnjax --help` must not wait for JAX.

    with contextlib.closing(Bar(wanted, unit, total, delay)) as bar:
        jax.monitoring.register_event_duration_secs_listener(bar.note_event)
        try:
            yield bar
        finally:
            jax.monitoring.unregister_event_duration_listener(bar.note_event)


class SweepBar:
    """A refinement adds to the total with each round. A tile under way counts with its share."""

    def __init__(self, bar: Bar) -> None:
        self.bar, self._counted = bar, dict[Any, float]()

    def expect(self, points: int, known: int) -> None:
        # Points that were known already must not count toward the speed.
        self.bar.total, self.bar.n = (self.bar.total or 0) + points, self.bar.n + known
        self.bar.show()

    def advanced(self, tile: Any, share: float, snapshot: Any) -> None:
        done = share * tile.every_point.size
        self.bar.update(done - self._counted.get(tile, 0))
        self._counted[tile] = done

    def found(self, tile: Any, points: Sized) -> None:
        self.bar.update(len(points) - self._counted.pop(tile, 0))
