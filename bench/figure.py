"""A row of the table of targets."""

from dataclasses import dataclass

HEADINGS = ["Work", "proxmesh", "Baseline", "Ratio", "Target", "Met"]


@dataclass(frozen=True)
class Figure:
    work: str
    ours: str
    baseline: str = ""
    ratio: str = ""
    target: str = ""
    is_met: bool | None = None

    def cells(self) -> list[str]:
        met = {None: "", True: "yes", False: "NO"}[self.is_met]
        return [self.work, self.ours, self.baseline, self.ratio, self.target, met]


def digits(number: float) -> str:
    """Three of them, without an exponent."""
    return f"{number:,.0f}" if number >= 99.95 else f"{number:#.3g}"


def duration(seconds: float) -> str:
    unit, size = next((each for each in [("s", 1), ("ms", 1e-3)] if seconds >= each[1]), ("µs", 1e-6))
    return f"{digits(seconds / size)} {unit}"


def as_long(work: str, ours: float, baseline: str, theirs: float, most: float | None = None) -> Figure:
    """Two times, of which ours may be `most` times theirs."""
    cells = work, duration(ours), f"{duration(theirs)}, {baseline}", f"{digits(ours / theirs)} times as long"
    return Figure(*cells) if most is None else Figure(*cells, f"at most {most}", ours / theirs <= most)


def as_fast(work: str, ours: float, baseline: str, theirs: float, least: float | None = None) -> Figure:
    """Two times, of which theirs should be `least` times ours."""
    cells = work, duration(ours), f"{duration(theirs)}, {baseline}", f"{digits(theirs / ours)} times as fast"
    return Figure(*cells) if least is None else Figure(*cells, f"at least {least}", theirs / ours >= least)
