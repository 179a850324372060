# SPDX-License-Identifier: GPL-3.0-or-later
"""Imports point one way, and only the blocks import GNU Radio."""

import ast
from pathlib import Path

import pytest

PACKAGE = Path(__file__).parents[1] / "python" / "icsrc"
MAY_USE = {
    "codec": {"_kernel"},
    "design": {"codec"},
    "modem": {"codec"},
    "sim": {"codec", "modem"},
    "blocks": {"codec", "modem"},
    "cli": {"codec", "design", "modem", "sim", "resources", "_kernel"},
}


def imports(folder):
    for path in (PACKAGE / folder).glob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import):
                yield from ((0, alias.name.partition(".")[0]) for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                names = [node.module] if node.module else [alias.name for alias in node.names]
                yield from ((node.level, name.partition(".")[0]) for name in names)


@pytest.mark.parametrize("folder", MAY_USE)
def test_a_folder_imports_only_those_below_it(folder):
    found = set(imports(folder))
    assert {name for level, name in found if level == 2} <= MAY_USE[folder]
    assert bool(found & {(0, "gnuradio"), (0, "pmt")}) == (folder == "blocks")
