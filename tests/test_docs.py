"""Runs the manual's examples, page by page, in a folder where `gasdse demo` has run."""

import re
import shlex
import shutil
from pathlib import Path

import pytest

from gasdse_framework.cli import main
from gasdse_framework.registry import installed

ROOT = Path(__file__).parents[1]
BLOCK = re.compile(r"^```([^\n]*)\n(.*?)^```", flags=re.DOTALL | re.MULTILINE)
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
# These pages estimate several times, and use nothing that happens later in the demo's day.
SHORTENED, SCANS = ("usage.md", "plugins.md"), 8


def is_runnable(words, page):
    """Leave out what needs the reader's own files, an example plugin that is absent, and long studies."""
    if words[:1] != ["gasdse"] or words[1] not in ("estimate", "simulate", "check", "plugins"):
        return False
    if "enkf" in words and "enkf" not in installed().plugins:
        return False
    files = [word for word in words if word.endswith((".csv", ".xlsx", ".json", ".net"))]
    return page.name == "own-data.md" or all(name.startswith("demo/") for name in files)


def examples(page):
    """Yield each command as its words, and each Python block compiled with its line in the page."""
    text = page.read_text(encoding="utf-8")
    for block in BLOCK.finditer(text):
        if block[1] == "python":
            yield compile("\n" * text.count("\n", 0, block.start(2)) + block[2], str(page), "exec")
        elif block[1] == "sh":
            lines = (shlex.split(line, comments=True) for line in block[2].replace("\\\n", "").splitlines())
            yield from (words for words in lines if is_runnable(words, page))


@pytest.fixture
def own_registry():
    """An example may register a plugin, which no other test should find."""
    yield
    installed.cache_clear()


@pytest.mark.usefixtures("own_registry")
@pytest.mark.parametrize("page", [page for page in PAGES if any(examples(page))], ids=lambda page: page.name)
def test_the_examples_run(page, demo, tmp_path, monkeypatch):
    shutil.copytree(demo, tmp_path / "demo")
    monkeypatch.chdir(tmp_path)
    if page.name in SHORTENED:
        readings = Path("demo/readings.csv")
        readings.write_bytes(b"".join(readings.read_bytes().splitlines(keepends=True)[: 1 + SCANS]))
    names = {"__name__": "manual"}
    for example in examples(page):
        if isinstance(example, list):
            assert main(example[1:]) == 0, shlex.join(example)
        else:
            exec(example, names)


def prose(page):
    return BLOCK.sub("", page.read_text(encoding="utf-8"))


def anchors(page):
    headings = re.findall(r"^#+ (.+)", prose(page), flags=re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_relative_links_resolve():
    broken = []
    for page in PAGES:
        for link in re.findall(r"\]\((?!\w+:)([^)\s]+)\)", prose(page)):
            path, _, anchor = link.partition("#")
            target = page.parent / path if path else page
            if not target.exists() or (anchor and target.suffix == ".md" and anchor not in anchors(target)):
                broken.append(f"{page.name}: {link}")
    assert broken == []
