"""The commands, flags and variables that the pages name exist, also where they are not run."""

import itertools
import re
import shlex
import subprocess

import pytest
from pages import PAGES, found_in

FLAG = re.compile(r"(?<![\w-])--[a-z][a-z-]*")
# The arguments of `proxmesh` or `cargo run --`, up to the end of the command.
CALL = re.compile(r"(?:^|[|$;] )(?:proxmesh|cargo run (?:--release )?--) ([^|&;>#\n]*)", re.MULTILINE)
# The other programs whose flags the pages explain.
TOOLS = ["bench", "experiments", "tests/sweep"]


@pytest.fixture(scope="module")
def helps(binary):
    """The flags of each command, such as ("keys", "sign")."""

    def below(*command):
        text = subprocess.check_output([binary, *command, "--help"], text=True)
        yield command, set(FLAG.findall("\n".join(re.findall(r"^ +(?:-\w, )?--\S+", text, re.MULTILINE))))
        listed = text.partition("Commands:\n")[2].partition("\n\n")[0]
        for name in re.findall(r"^  (?!help)(\S+)", listed, re.MULTILINE):
            yield from below(*command, name)

    return dict(below())


def spans(page):
    return [" ".join(span.split()) for span in re.findall(r"`([^`]+)`", page.prose)]


@pytest.mark.parametrize("page", PAGES, ids=str)
def test_commands_that_are_not_run_parse(page, binary):
    for block in page.blocks:
        if block.language in {"sh", "console"} and not block.runs:
            for call in CALL.findall(block.code.replace("\\\n", " ")):
                ended = subprocess.run([binary, *shlex.split(call), "--help"], capture_output=True, text=True)
                assert ended.returncode == 0, f"{block.place}: {ended.stderr}"


@pytest.mark.parametrize("page", PAGES, ids=str)
def test_commands_in_the_text_have_their_flags(page, helps):
    for call in itertools.chain.from_iterable(map(CALL.findall, spans(page))):
        words = tuple(call.removeprefix("help ").split())
        command = max((command for command in helps if words[: len(command)] == command), key=len)
        assert command or not words[0][0].islower(), f"there is no `proxmesh {call}`"
        known = set().union(*(flags for name, flags in helps.items() if name[: len(command)] == command))
        assert set(FLAG.findall(call)) <= known, f"`proxmesh {call}`"


@pytest.mark.parametrize("page", PAGES, ids=str)
def test_flags_in_the_text_exist(page, helps):
    shown = FLAG.findall("".join(block.code for block in page.blocks))
    known = set(shown).union(*helps.values(), found_in("--[a-z-]+", *TOOLS))
    named = {flag for span in spans(page) if span.startswith("--") for flag in FLAG.findall(span)}
    assert named - known == set()


@pytest.mark.parametrize("page", PAGES, ids=str)
def test_variables_exist(page):
    pattern = "PROXMESH_[A-Z_]+"
    assert set(re.findall(pattern, page.text)) - found_in(pattern, "crates", "python", "deploy") == set()
