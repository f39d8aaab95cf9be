"""The medians in a `compare.json`."""

import math
from dataclasses import dataclass
from typing import Any


def figure_of(number: float | None) -> float:
    """A variant that has diverged in most trials is infinitely bad."""
    return math.inf if number is None else number


@dataclass(frozen=True)
class Comparison:
    """Some of its variants, in the plan's order."""

    variants: list[dict[str, Any]]

    def where(self, key: str, value: object) -> "Comparison":
        return Comparison([each for each in self.variants if each["settings"][key] == value])

    def by(self, key: str) -> list["Comparison"]:
        """One for each value of a varied key."""
        values = [each["settings"][key] for each in self.variants]
        return [self.where(key, value) for index, value in enumerate(values) if value not in values[:index]]

    def setting(self, key: str) -> list[Any]:
        return [each["settings"][key] for each in self.variants]

    def final(self, name: str) -> list[float]:
        return [figure_of(each["final"][name]) for each in self.variants]

    def curve(self, name: str, edge: str = "median") -> dict[int, float]:
        """Of the one variant, by round or by sample. The edges of its band are `low` and `high`."""
        (variant,) = self.variants
        curve = variant["curves"][name]
        return dict(zip(curve["x"], map(figure_of, curve[edge]), strict=True))

    def along(self, name: str, *shares: float) -> list[float]:
        """The one variant's figure after these shares of the run, or as near as there are points."""
        curve = self.curve(name)
        return [curve[min(curve, key=lambda x: abs(x - share * max(curve)))] for share in shares]
