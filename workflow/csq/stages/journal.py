"""Long loops that survive a kill.

A job that resumes runs the same code from its start. Each loop that it had begun gives back the
rows that it had made, at no cost, and goes on from where it stood with the generator as it was. So
all that is outside the loops has to be quick, and is simply done again.
"""

import os
import time
from collections.abc import Callable, Iterator

import numpy as np
from numpy.random import Generator

from csq.store.unfinished import Unfinished
from csqlib.types import Arrays, Progress

# One short step of a loop: the position from which it can resume, and any new rows.
Step = tuple[Arrays, list[Arrays]]

SAVE_VARIABLE = "CSQ_SAVE_SECONDS"
SAVE_SECONDS = 180.0
_UNSAVED_BYTES = 2**26  # rows wait in memory, so that a short job saves nothing
_END = "/end"  # marks the row that closes a loop, and holds the generator's state


def _packed(rng: Generator) -> Arrays:
    state = rng.bit_generator.state
    spare = np.array([state["has_uint32"], state["uinteger"]], np.uint64)
    return {"words": state["state"]["state"], "spare": spare}


def _restore(rng: Generator, packed: Arrays) -> None:
    has_spare, spare = packed["spare"].tolist()
    saved = {"state": {"state": packed["words"]}, "has_uint32": has_spare, "uinteger": spare}
    rng.bit_generator.state = {**rng.bit_generator.state, **saved}


class Journal:
    """Saves and replays the loops of one job, in order. With nowhere to save, it just runs them.

    `batch` is the most measurements that one step may take, so that steps stay short.
    """

    def __init__(
        self, progress: Progress, batch: int, unfinished: Unfinished | None = None
    ) -> None:
        self.progress, self.batch, self._unfinished = progress, batch, unfinished
        self._replay = unfinished.rows() if unfinished and unfinished.is_started else None
        self._unsaved: list[Arrays] = []
        self._unsaved_bytes = 0
        self._interval = float(os.environ.get(SAVE_VARIABLE, SAVE_SECONDS))
        self._saved_at = time.monotonic()

    def loop(
        self, steps: Callable[[Arrays], Iterator[Step]], position: Arrays, rng: Generator
    ) -> Iterator[Arrays]:
        """Yield the rows of `steps` from this position on. The caller must not draw from rng."""
        if self._unfinished and self._replay is not None:
            for row in self._replay:
                if _END in row:
                    _restore(rng, row)
                    return
                yield row
            self._replay = None
            position, generator = self._unfinished.position
            _restore(rng, generator)
        for reached, rows in steps(position):
            self._note(rows)
            self._save_if_due(reached, rng)
            yield from rows
        self._note([_packed(rng) | {_END: np.array(True)}])

    def _note(self, rows: list[Arrays]) -> None:
        if self._unfinished:
            self._unsaved += [{name: np.array(part) for name, part in row.items()} for row in rows]
            self._unsaved_bytes += sum(np.asarray(a).nbytes for row in rows for a in row.values())

    def _save_if_due(self, position: Arrays, rng: Generator) -> None:
        late = time.monotonic() - self._saved_at >= self._interval
        if self._unfinished and (late or self._unsaved_bytes > _UNSAVED_BYTES):
            self._unfinished.save(self._unsaved, [position, _packed(rng)])
            self._unsaved, self._unsaved_bytes = [], 0
            self._saved_at = time.monotonic()
