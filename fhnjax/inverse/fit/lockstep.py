"""Several searches side by side, whose evaluations share one batch.

An optimiser from a library calls the loss itself. So each search has a thread, which waits at every call
until all the others have made theirs.
"""

import concurrent.futures
import queue
from collections.abc import Callable, Mapping, Sequence
from typing import Any

Ask = Callable[[Any], Any]
_ENDED = object()


class Stopped(Exception):
    """Raised within a search that gets no answer."""


def in_lockstep(
    searches: Sequence[Callable[[Ask], None]], answer: Callable[[dict[int, Any]], Mapping[int, Any]]
) -> None:
    """Run the `searches` in threads, and answer one question from each of them at a time.

    `answer` gets the questions and returns the answers, both keyed by the index of the search. A search that
    gets no answer is stopped.
    """
    questions, answers = ([queue.SimpleQueue[Any]() for _ in searches] for _ in range(2))

    def run(k: int) -> None:
        def ask(question: Any) -> Any:
            questions[k].put(question)
            if (found := answers[k].get()) is _ENDED:
                raise Stopped
            return found

        try:
            searches[k](ask)
        except Stopped:
            pass
        finally:
            questions[k].put(_ENDED)

    with concurrent.futures.ThreadPoolExecutor(len(searches)) as pool:
        futures, live = [pool.submit(run, k) for k in range(len(searches))], list(range(len(searches)))
        try:
            while asked := {k: x for k in live if (x := questions[k].get()) is not _ENDED}:
                found, live = answer(asked), list(asked)
                for k in live:
                    answers[k].put(found.get(k, _ENDED))
        finally:
            for each in answers:
                each.put(_ENDED)
    for future in futures:
        future.result()
