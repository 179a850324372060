# SPDX-License-Identifier: GPL-3.0-or-later
"""The Python packages that commands need, and how to add one without changing NumPy.

CMake runs this file on its own to list what is missing, so it uses the standard library only.
"""

import importlib.util
import os
import shlex
import subprocess
import sys
from collections.abc import Sequence
from importlib import metadata

# The command that `make install` provides runs in this environment if it exists.
EXTRAS_VENV = "~/.local/share/gr-icsrc/venv"

NEEDED_FOR = {
    "numpy": "everything",
    "scipy": "nearly everything",
    "click": "the commands",
    "cvxpy": "designing codes",
    "sigmf": "SigMF recordings",
    "zfec": "repair frames",
    "matplotlib": "plots",
    "tqdm": "progress bars",
    "cloudpickle": "simulating a channel of your own",
}
_NOT_IN_DEBIAN = {"cvxpy", "sigmf"}


def quoted(word: str) -> str:
    """`word` as this system's shell takes it."""
    return subprocess.list2cmdline([word]) if os.name == "nt" else shlex.quote(word)


def version_of(name: str) -> str | None:
    try:
        return metadata.version(name)
    except metadata.PackageNotFoundError:
        return None


def missing() -> list[str]:
    return [name for name in NEEDED_FOR if importlib.util.find_spec(name) is None]


def cure(names: Sequence[str]) -> str:
    """A shell command that installs `names` for this interpreter, and keeps NumPy and SciPy."""
    python = quoted(sys.executable)
    pins = [f"{name}=={version}" for name in ("numpy", "scipy") if (version := version_of(name))]
    if sys.prefix != "/usr":
        return " ".join([python, "-m pip install", *names, *pins])
    steps = []
    if from_debian := [f"python3-{name}" for name in names if name not in _NOT_IN_DEBIAN]:
        steps.append(" ".join(["sudo apt-get install", *from_debian]))
    if from_pip := [name for name in names if name in _NOT_IN_DEBIAN]:
        steps.append(f"{python} -m venv --system-site-packages {EXTRAS_VENV}")
        steps.append(" ".join([f"{EXTRAS_VENV}/bin/pip install", *from_pip, *pins]))
    return " && ".join(steps)


def explain(names: Sequence[str]) -> str:
    return "missing " + ", ".join(f"{name} (for {NEEDED_FOR[name]})" for name in names)


if __name__ == "__main__" and (absent := missing()):
    print(f"Python is {explain(absent)}. To add them and keep GNU Radio's NumPy:\n {cure(absent)}")
