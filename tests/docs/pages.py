"""The manual's pages, as prose and blocks of code."""

import functools
import re
import shlex
import subprocess
import textwrap
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]

FENCED = r"^(?P<indent> *)```(?P<info>[^\n`]*)\n(?P<code>.*?)^(?P=indent)```$"
# What a reader does with their hands, or waits for, the test does in a shell: <!-- test: COMMAND -->
HIDDEN = r"^<!-- test: (?P<hidden>[^\n]*) -->$"
BLOCK = re.compile(f"{FENCED}|{HIDDEN}", re.MULTILINE | re.DOTALL)


@dataclass(frozen=True)
class Block:
    """As in ```console exit=2, ```sh notest or ```toml title="plan.toml"."""

    place: str
    language: str
    options: dict[str, str]
    code: str

    @property
    def runs(self) -> bool:
        return "notest" not in self.options


@dataclass(frozen=True)
class Page:
    path: Path

    def __str__(self) -> str:
        return str(self.path.relative_to(ROOT))

    @property
    def text(self) -> str:
        return self.path.read_text(encoding="utf-8")

    @property
    def prose(self) -> str:
        return BLOCK.sub("", self.text)

    @property
    def blocks(self) -> list[Block]:
        text, blocks = self.text, []
        for match in BLOCK.finditer(text):
            line = text.count("\n", 0, match.start()) + 1
            language, *words = ["sh"] if match["hidden"] else shlex.split(match["info"]) or ["text"]
            options = dict(word.partition("=")[::2] for word in words)
            code = textwrap.dedent(match["hidden"] or match["code"])
            blocks.append(Block(f"{self}:{line}", language, options, code))
        return blocks

    @property
    def links(self) -> list[str]:
        return re.findall(r"\]\(([^)\s]+)\)", re.sub(r"`[^`]*`", "", self.prose))

    @property
    def anchors(self) -> set[str]:
        """As GitHub makes them of the headings."""
        headings = re.findall(r"^#+ (.*)$", self.prose, re.MULTILINE)
        return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@functools.cache
def found_in(pattern: str, *folders: str) -> set[str]:
    """All matches in these folders of the repository."""
    command = ["grep", "-rIhoE", "-e", pattern, *folders]
    return set(subprocess.check_output(command, cwd=ROOT, text=True).split())


MANUAL = [Page(path) for path in sorted((ROOT / "docs").glob("*.md"))]
PAGES = [Page(ROOT / "README.md"), *MANUAL, Page(ROOT / "topologies/README.md")]
