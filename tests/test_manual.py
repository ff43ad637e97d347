"""The manual's examples run, and its links lead somewhere."""

import re
import shlex
from pathlib import Path

import pytest

import oszfm
from oszfm.cli import main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")), *sorted(ROOT.glob("boards/*/README.md"))]


def blocks(page, language):
    return re.findall(
        rf"^```{language}\n(.*?)^```", (ROOT / page).read_text("utf-8"), re.MULTILINE | re.DOTALL
    )


@pytest.mark.parametrize(
    "code",
    blocks("docs/python.md", "python") + blocks("docs/timing.md", "python"),
    ids=lambda code: code.splitlines()[-1][:30],
)
def test_a_python_example(code, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    exec(code, {})
    assert re.search(r"[1-9]", capsys.readouterr().out)


@pytest.mark.parametrize("name", oszfm.__all__)
def test_a_public_name_exists_and_is_in_the_manual(name):
    assert getattr(oszfm, name).__name__ == name
    assert re.search(rf"`(oszfm\.)?{name}\b", (ROOT / "docs/python.md").read_text("utf-8"))


def test_the_readmes_commands(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    lines = "".join(blocks("README.md", "sh")).replace("--seconds 5", "--seconds 0.2").splitlines()
    for program, *arguments in (shlex.split(line, comments=True) for line in lines):
        if program == "oszfm":
            assert (
                main(arguments + ["--port", "sim"] * (arguments[0] in ("install", "verify", "stream"))) == 0
            )
    assert {"motion.csv", "motion.png", "impact.png"} <= {path.name for path in tmp_path.iterdir()}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: f"{page.parent.name}/{page.name}")
def test_links(page):
    for path, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
            assert anchor in [
                re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings
            ]
