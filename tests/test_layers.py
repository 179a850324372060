# SPDX-License-Identifier: GPL-3.0-or-later
"""Imports point one way, and only the blocks import GNU Radio."""

import ast
from pathlib import Path

import pytest

PACKAGE = Path(__file__).parents[1] / "python" / "icsrc"
# Each folder may import those after it.
LAYERS = "cli blocks sim design modem messages recordings channel codec _support".split()  # noqa: SIM905
# The commands and the simulator work without GNU Radio, and decoding without the optimiser.
BARRED = {"cli": {"blocks"}, "blocks": {"design", "sim"}}
OTHERS = {"cli": {"resources"}, "codec": {"_kernel"}, "design": {"_kernel"}, "modem": {"_kernel"}}


def imports(folder):
    """("ours", a top-level name of the package) or ("foreign", a package), for all subfolders."""
    for path in (PACKAGE / folder).rglob("*.py"):
        package = path.relative_to(PACKAGE).parts[:-1]
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import):
                yield from (("foreign", alias.name.partition(".")[0]) for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                names = [node.module] if node.module else [alias.name for alias in node.names]
                base = package[: len(package) - node.level + 1] if node.level else ()
                for name in names:
                    yield "ours" if node.level else "foreign", [*base, *name.split(".")][0]


def test_every_folder_has_a_layer():
    assert {path.parent.name for path in PACKAGE.glob("*/__init__.py")} == set(LAYERS)


@pytest.mark.parametrize("folder", LAYERS)
def test_a_folder_imports_only_those_below_it(folder):
    found = set(imports(folder))
    below = set(LAYERS[LAYERS.index(folder) :]) - BARRED.get(folder, set())
    assert {name for kind, name in found if kind == "ours"} <= below | OTHERS.get(folder, set())
    assert bool(found & {("foreign", "gnuradio"), ("foreign", "pmt")}) == (folder == "blocks")
