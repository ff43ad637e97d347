"""The guide's commands and programs run on virtual boards, and the manual's links lead somewhere."""

import argparse
import importlib
import re
import runpy
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

import oszfm
from oszfm.cli import main
from oszfm.virtual import presets

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md")), *sorted(ROOT.glob("boards/*/README.md"))]
GUIDE = [ROOT / "README.md", *sorted(ROOT.glob("docs/guide/*.md")), ROOT / "docs/reference/python.md"]
ON_A_BOARD = ("install", "selftest", "verify", "calibrate", "stream", "serve")
PORTS = {"count.md": "sim:counter", "log.md": "sim:counter"}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in "XDG_CONFIG_HOME", "XDG_DATA_HOME":
        monkeypatch.setenv(name, str(tmp_path / "home"))
    return tmp_path


def run(arguments, port):
    """As written, but on a virtual board and for half a second at most."""
    if arguments[0] in ON_A_BOARD and "--port" not in arguments:
        arguments += ["--port", "sim:counter" if "--timebase" in arguments else port]
    if arguments[0] in ("stream", "calibrate", "selftest"):
        arguments += ["--seconds", "0.2" if arguments[0] == "selftest" else "0.5"]
    if arguments[0] != "serve":
        assert main(arguments) == 0, arguments
        return
    command = [sys.executable, "-m", "oszfm", *arguments, "--http", "0", "--scpi", "0"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True) as server:
        address = next((line for line in server.stdout if "http://" in line), None)
        server.terminate()
    assert address, arguments


@pytest.mark.parametrize("page", GUIDE, ids=lambda page: page.name)
def test_following_a_page(page, folder, capsys):
    text = page.read_text("utf-8")
    for language, code in re.findall(r"^```(\w+)\n(.*?)^```", text, re.MULTILINE | re.DOTALL):
        if language == "python":
            exec(code, {})
        elif language == "sh":
            for program, *arguments in (shlex.split(line, comments=True) for line in code.splitlines()):
                if program == "oszfm":
                    run(arguments, PORTS.get(page.name, "sim"))
    assert re.search(r"[1-9]", capsys.readouterr().out)
    written = re.findall(r"^oszfm .*? (?:-o|--plot|--stability|--spectrum|--log) (\w\S*)", text, re.MULTILINE)
    assert set(written) <= {path.name for path in folder.iterdir()}


def test_the_example_programs(monkeypatch, capsys):
    for line in "ratio.py 1e6 --port sim:counter", "positions.py --port sim --seconds 0.3":
        monkeypatch.setattr(sys, "argv", line.split())
        runpy.run_path(str(ROOT / "examples" / sys.argv[0]))
    out = capsys.readouterr().out
    offset_ppb = float(re.search(r"(\S+) ppb", out)[1])
    assert offset_ppb == pytest.approx(1e9 * (presets.COUNTED_HZ[0] / 1e6 - 1), abs=0.5)
    assert out.count(" um") == 3


@pytest.mark.parametrize("name", oszfm.__all__)
def test_a_public_name_exists_and_is_in_the_manual(name):
    assert getattr(oszfm, name).__name__ == name
    assert re.search(rf"`(oszfm\.)?{name}\b", (ROOT / "docs/reference/python.md").read_text("utf-8"))


@pytest.mark.parametrize("command", ["stream", "analyze", "serve"])
def test_the_reference_names_every_option(command):
    parser = argparse.ArgumentParser(add_help=False)
    importlib.import_module(f"oszfm.cli.{command}").configure(parser)
    reference = "".join(page.read_text("utf-8") for page in ROOT.glob("docs/reference/*.md"))
    assert [name for name in re.findall(r"--[a-z-]+", parser.format_usage()) if name not in reference] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: f"{page.parent.name}/{page.name}")
def test_links(page):
    for path, anchor in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
            assert anchor in [
                re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings
            ]
