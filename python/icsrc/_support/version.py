# SPDX-License-Identifier: GPL-3.0-or-later
"""The package's version. pyproject.toml and CMakeLists.txt read it from here."""

__version__ = "1.2.0"
