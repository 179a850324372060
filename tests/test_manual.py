# SPDX-License-Identifier: GPL-3.0-or-later
"""Runs the manual's commands and snippets, and follows its links."""

import importlib.util
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
ACTIVATE = ". .venv/bin/activate\n"


def fenced(page, language):
    pattern = rf"^( *)```{language}\n(.*?)^\1```"
    blocks = re.findall(pattern, page.read_text(), re.MULTILINE | re.DOTALL)
    return [re.sub(rf"^{indent}", "", text, flags=re.MULTILINE) for indent, text in blocks]


def commands(page):
    """Blocks that only call icsrc on files. Those that install, or need a radio or a cluster,
    must not run here; tools/ and tests/sim cover the ones that can be tested."""
    blocks = [block.replace(ACTIVATE, "").replace("\\\n", "") for block in fenced(page, "sh")]
    plain = re.compile(r"(?:(?:icsrc (?!doctor)|cmp |printf |\(echo )[^\n]*\n)+")
    return [block for block in blocks if plain.fullmatch(block) and "--scheduler" not in block]


def run(folder, *command):
    shutil.copy(ROOT / "LICENSE", folder)
    shutil.copy(ROOT / "docs/images/paper-clipping.png", folder / "photo.png")
    environment = {**os.environ, "PYTHON": sys.executable}
    done = subprocess.run(
        command, cwd=folder, env=environment, capture_output=True, text=True, timeout=170
    )
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize("page", list(filter(commands, PAGES)), ids=lambda page: page.name)
def test_the_commands_run(kernel, tmp_path, page):
    prelude = 'set -exo pipefail\nicsrc() { "$PYTHON" -m gnuradio.icsrc "$@"; }\n'
    run(tmp_path, "bash", "-c", prelude + "".join(commands(page)))


@pytest.mark.parametrize(
    "page", [page for page in PAGES if fenced(page, "python")], ids=lambda page: page.name
)
def test_the_snippets_run(kernel, tmp_path, page):
    program = "\n".join(fenced(page, "python"))
    if "gr.top_block" in program and not importlib.util.find_spec("gnuradio.gr"):
        pytest.skip("needs GNU Radio")
    (tmp_path / "snippet.py").write_text(program)
    run(tmp_path, sys.executable, "snippet.py")


@each_page
def test_the_links_lead_somewhere(page):
    for name, anchor in re.findall(r"\]\(([^)#:]*)(?:#([^)]*))?\)", page.read_text()):
        target = page.parent / name if name else page
        assert target.exists(), name
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            slugs = [re.sub(r"[^\w -]", "", text.lower()).replace(" ", "-") for text in headings]
            assert anchor in slugs, (name, anchor)


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text()
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in readme] == []
