# SPDX-License-Identifier: GPL-3.0-or-later
"""Builds the manual's site."""

import importlib
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]


def test_the_site_builds_without_a_warning(tmp_path):
    for package in ("sphinx", "myst_parser", "furo"):
        pytest.importorskip(package)
    done = subprocess.run(
        [ROOT / "tools/site", tmp_path],
        env={**os.environ, "PYTHON": sys.executable},
        capture_output=True,
        text=True,
        timeout=170,
    )
    assert (done.returncode, done.stderr) == (0, "")

    front = (tmp_path / "index.html").read_text()
    for page in ROOT.glob("docs/*.md"):
        assert re.search(rf'class="toctree-l1[^>]*><a [^>]*href="docs/{page.stem}.html"', front)
    assert list(tmp_path.glob("_downloads/*/LICENSE"))

    for name in ("icsrc", "icsrc.design", "icsrc.modem", "icsrc.sim"):
        module = importlib.import_module(f"gnuradio.{name}")
        reference = (tmp_path / f"site/{name.split('.')[-1]}.html").read_text()
        public = [item for item in module.__all__ if callable(getattr(module, item))]
        assert [item for item in public if f'id="gnuradio.{name}.{item}"' not in reference] == []
    assert 'id="gnuradio.icsrc.blocks.receiver"' in (tmp_path / "site/blocks.html").read_text()

    for page in tmp_path.rglob("*.html"):
        assert not re.search(r'<(script|link|img)[^>]*"(https?:)?//', page.read_text()), page
