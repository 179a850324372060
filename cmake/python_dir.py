# SPDX-License-Identifier: GPL-3.0-or-later
"""Prints the folder for packages under a prefix, and whether this interpreter searches it."""

import site
import sys
from pathlib import Path

prefix = Path(sys.argv[1])
for folder in map(Path, [*site.getsitepackages(), site.getusersitepackages()]):
    inside = folder.relative_to(prefix).as_posix() if folder.is_relative_to(prefix) else ""
    if inside.lower().startswith("lib"):
        print(f"{inside};{folder.as_posix()}")
        break
else:
    print("lib/python{}.{}/site-packages;not searched".format(*sys.version_info))
