"""What an experiment is, and what it finds."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise

from .runner import Runner


@dataclass(frozen=True)
class Claim:
    """A statement of a paper, held against our results."""

    name: str
    says: str
    criterion: str
    measured: str
    holds: bool

    @property
    def verdict(self) -> str:
        return "reproduced" if self.holds else "NOT reproduced"


@dataclass(frozen=True)
class Experiment:
    name: str
    """Also the plan's path without `.toml`, and the folder of its results."""
    redoes: str
    perform: Callable[[Runner], Iterable[Claim]]
    quick: Sequence[str] = ()
    """The `--set` values of the reduced form."""


def falls(figures: Iterable[float]) -> bool:
    return all(later < earlier for earlier, later in pairwise(figures))


def halves(figures: Iterable[float]) -> bool:
    """Or falls faster. Those of a run that has diverged are all infinite, and do not."""
    return all(later <= earlier / 2 < math.inf for earlier, later in pairwise(figures))


def rises(figures: Iterable[float]) -> bool:
    return falls(-figure for figure in figures)


def listed(figures: Iterable[float]) -> str:
    return ", ".join(f"{figure:.3g}" for figure in figures)
