# SPDX-License-Identifier: GPL-3.0-or-later
"""Prints the folder for packages under a prefix, and whether this interpreter searches it."""

import site
import sys
from pathlib import Path

prefix = Path(sys.argv[1])
for folder in map(Path, [*site.getsitepackages(), site.getusersitepackages()]):
    if folder.is_relative_to(prefix) and folder.relative_to(prefix).parts[0].startswith("lib"):
        print(f"{folder.relative_to(prefix)};{folder}")
        break
else:
    print("lib/python{}.{}/site-packages;not searched".format(*sys.version_info))
