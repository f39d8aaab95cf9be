"""Holds the output that a page shows against the real one."""

import re

# Times differ from run to run. Rounds, and what is left of an error, can differ between processors.
UNSTABLE = re.compile(r"[\d.,]+(?= (?:s|rounds)\b)|(?<=round )\d+|(?<=disagreement )\S+")
DECIMAL = r"-?\d+\.\d+(?:e-?\d+)?"


def transcript(code: str) -> list[tuple[str, str]]:
    """The commands of a ```console block, each with the output that is shown."""
    return re.findall(r"^\$ (.*)\n((?:(?!\$ ).*\n)*)", code, re.MULTILINE)


def matches(shown: str, real: str) -> bool:
    """`...` stands for anything, and decimals must agree to four digits."""
    shown, real = (UNSTABLE.sub("#", " ".join(text.split())) for text in (shown, real))
    numbers = re.findall(DECIMAL, shown)
    stretches = (re.split(DECIMAL, stretch.strip()) for stretch in shown.split("..."))
    pattern = ".*?".join(f"({DECIMAL})".join(map(re.escape, words)) for words in stretches)
    found = re.fullmatch(pattern, real)
    return found is not None and all(map(are_close, numbers, found.groups()))


def are_close(shown: str, real: str) -> bool:
    return abs(float(shown) - float(real)) <= 1e-4 * max(1, abs(float(real)))
