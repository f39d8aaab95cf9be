"""Follows each page as a reader would, in a folder that holds examples/ and topologies/.

| Block                  | Is                                                                          |
|------------------------|-----------------------------------------------------------------------------|
| any with title="NAME"  | saved under that name                                                       |
| sh                     | run, and must succeed                                                       |
| console                | run, and must print what is shown; with exit=N, its last command exits so   |
| python                 | run, in one namespace for the page; a ```text output block holds its prints |
| toml                   | checked: a whole plan by `proxmesh check`, and a part by the schema         |
| any with notest        | left out; test_names.py parses its commands                                 |
"""

import json
import os
import shlex
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import jsonschema
import pytest
from pages import PAGES, ROOT, Block
from shell import terminal
from shown import matches, transcript

NO_MACHINES = 77
# TOML that is neither a plan nor a problem. The commands that read it check it.
OTHER_TOML = {"coordinator", "package", "dependencies"}


@pytest.fixture
def shell(binary, tmp_path, monkeypatch):
    programs, folder = tmp_path / "bin", tmp_path / "work"
    programs.mkdir()
    (programs / "proxmesh").symlink_to(binary)
    for name in ["examples", "topologies"]:
        shutil.copytree(ROOT / name, folder / name)
    monkeypatch.setenv("PATH", f"{programs}:{Path(sys.executable).parent}:{os.environ['PATH']}")
    monkeypatch.setenv("PROXMESH_BINARY", str(binary))
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.chdir(folder)
    with terminal(folder, tmp_path / "output") as shell:
        yield shell


@pytest.fixture(scope="module")
def schemas(binary):
    plan, problem = (
        json.loads(subprocess.check_output([binary, "schema", kind])) for kind in ["plan", "problem"]
    )
    return {"plan": {**plan, "required": []}, "problem": problem}


def expect(shell, block, code, exit_code=0, shown="..."):
    real_code, printed = shell.run(code)
    if real_code == NO_MACHINES and os.environ.get("CI") != "true":
        pytest.skip(f"{block.place}: the rest needs namespaces, which need root here")
    assert real_code == exit_code, f"{block.place}: exit {real_code} from\n{code}\n{printed}"
    assert matches(shown, printed), f"{block.place}: `{code}` printed\n{printed}"


def follow_console(shell, block):
    *first, (last, shown_last) = transcript(block.code)
    for command, shown in first:
        expect(shell, block, command, 0, shown)
    expect(shell, block, last, int(block.options.get("exit", 0)), shown_last)


def check_toml(shell, block, schemas):
    tables = tomllib.loads(block.code)
    if tables.keys() & OTHER_TOML:
        return
    if "network" in tables and tables.keys() & {"variables", "couplings", "aggregates"}:
        (shell.folder / "block.toml").write_text(block.code, encoding="utf-8")
        expect(shell, block, f"proxmesh check {shlex.quote(block.options.get('title', 'block.toml'))}")
    else:
        is_plan = tables.keys() & schemas["plan"]["properties"].keys() - {"format"}
        jsonschema.validate(tables, schemas["plan" if is_plan else "problem"])


def follow(shell, blocks, capsys):
    namespace, printed = {"__name__": "__main__"}, ""
    for block in blocks:
        os.chdir(shell.folder)
        if "title" in block.options:
            Path(block.options["title"]).parent.mkdir(parents=True, exist_ok=True)
            Path(block.options["title"]).write_text(block.code, encoding="utf-8")
        elif block.language == "sh":
            expect(shell, block, block.code)
        elif block.language == "console":
            follow_console(shell, block)
        elif block.language == "python":
            exec(compile(block.code, block.place, "exec"), namespace)
            printed = capsys.readouterr().out
        elif "output" in block.options:
            assert matches(block.code, printed), f"{block.place}: Python printed\n{printed}"


@pytest.mark.parametrize("page", PAGES, ids=str)
def test_a_page_works_as_written(page, shell, schemas, capsys):
    blocks = [block for block in page.blocks if block.runs]
    follow(shell, blocks, capsys)
    # Last, as a plan may come before the files that it names.
    for block in blocks:
        if block.language == "toml":
            check_toml(shell, block, schemas)


@pytest.mark.parametrize(
    ("language", "code"),
    [
        ("sh", "proxmesh run missing.toml\ntrue\n"),
        ("sh", "proxmesh run missing.toml | cat\n"),
        ("console", "$ echo objective 1.52\nobjective 1.51\n"),
        ("console", "$ echo not-converged\nconverged...\n"),
        ("console", "$ echo more\n"),
    ],
)
def test_a_wrong_block_is_noticed(language, code, shell, capsys):
    with pytest.raises(AssertionError, match="^here: "):
        follow(shell, [Block("here", language, {}, code)], capsys)
