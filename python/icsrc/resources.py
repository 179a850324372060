# SPDX-License-Identifier: GPL-3.0-or-later
"""Where the GRC block definitions and the example flowgraphs are."""

from pathlib import Path

PACKAGE_DIR = Path(__file__).resolve().parent


def _data_dir(name: str) -> Path:
    installed = PACKAGE_DIR / name
    return installed if installed.is_dir() else PACKAGE_DIR.parents[1] / name


def grc_blocks_dir() -> Path:
    """The folder of ``*.block.yml`` files, in an installed package or a checkout."""
    return _data_dir("grc")


def examples_dir() -> Path:
    """The folder of example flowgraphs, in an installed package or a checkout."""
    return _data_dir("examples")
