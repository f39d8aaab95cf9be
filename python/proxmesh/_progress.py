"""Shows how a run is getting on, and tells the caller."""

import math
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass

from ._errors import InputError

#: In seconds: how long a run must last to get a bar unasked, and the time between two drawings.
LASTING, REDRAW = 1.0, 0.1
WIDTH = 20


@dataclass(frozen=True)
class Progress:
    """Where a run stands."""

    round: int
    #: The sum of the agents' costs, each at its own iterate.
    objective: float
    disagreement: float
    #: Since the call.
    seconds: float


class Watcher:
    """A context in which the engine calls it with each new measure, and with None while there is none."""

    def __init__(
        self, progress: bool | None, callback: Callable[[Progress], object] | None, budget: object = None
    ) -> None:
        if not (callback is None or callable(callback)):
            raise InputError(f"`callback` must be a function, but is a `{type(callback).__name__}`")
        self.callback, self.budget = callback, budget if isinstance(budget, int) and budget > 0 else None
        self.began, self.last, self.drawn = time.monotonic(), Progress(0, math.nan, math.nan, 0.0), ""
        is_watched = "ipykernel" in sys.modules or bool(sys.stderr and sys.stderr.isatty())
        self.due = 0.0 if progress else LASTING if progress is None and is_watched else math.inf

    def __enter__(self) -> "Watcher | None":
        return self if self.callback or self.due < math.inf else None

    def __exit__(self, *_: object) -> None:
        if self.drawn:
            print("\r" + " " * len(self.drawn), end="\r", file=sys.stderr, flush=True)

    def __call__(self, measure: tuple[int, float | None, float | None] | None) -> None:
        seconds = time.monotonic() - self.began
        if measure:
            objective, disagreement = (math.nan if figure is None else figure for figure in measure[1:])
            self.last = Progress(measure[0], objective, disagreement, seconds)
            if self.callback:
                self.callback(self.last)
        if seconds >= self.due:
            self.due, self.drawn = seconds + REDRAW, self._line(seconds).ljust(len(self.drawn))
            print("\r" + self.drawn, end="", file=sys.stderr, flush=True)

    def conclude(self, rounds: int, objective: float | None, disagreement: float | None) -> None:
        """Processes tell of their progress only now and then, so the last round may be news."""
        if objective is not None and self.last.round != rounds:
            self.due = math.inf
            self((rounds, objective, disagreement))

    def _line(self, seconds: float) -> str:
        last = self.last
        # A run that stops by itself has no known length, so a mark goes to and fro.
        place = abs(int(10 * seconds) % (2 * WIDTH - 2) - WIDTH + 1)
        bar = "#" * min(WIDTH * last.round // self.budget, WIDTH) if self.budget else " " * place + "#"
        figures = f"objective {last.objective:.7g}  disagreement {last.disagreement:.2g}"
        return f"{seconds:.0f} s [{bar:{WIDTH}}] round {last.round}  {figures}"
