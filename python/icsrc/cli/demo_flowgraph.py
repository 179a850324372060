# SPDX-License-Identifier: GPL-3.0-or-later
"""Compiles and runs the loopback example in child processes, where GNU Radio is imported.

Run as a module, with the folder of the compiled flowgraph as its argument, this is the child.
"""

import importlib.util
import json
import os
import runpy
import shutil
import subprocess
import sys
import time
from pathlib import Path
from typing import Any

from .._support.errors import InputError
from ..resources import examples_dir, grc_blocks_dir
from .doctor.packages import version_of
from .doctor.probe import ProbeError, ask

FLOWGRAPH = "file_loopback"
_PARAMETERS = "parameters.json"
_RESULTS = "results.json"
# Under our interpreter, not its own, grcc can import this package from a venv. On Windows the
# command is no script, so its module is called. Nothing is imported from the current folder.
_GRCC = (
    "import sys; sys.path[:] = filter(None, sys.path); "
    "from gnuradio.grc.compiler import main; sys.exit(main())"
)


def require_gnuradio() -> None:
    """Raise InputError with the cure if GNU Radio is not there for this Python."""
    if shutil.which("grcc") is None:
        raise InputError(
            "the demo needs GNU Radio, and its grcc is not on PATH: run `sudo apt install "
            "gnuradio`, or tools/demo in a checkout (encode, channel and decode work without it)"
        )
    if importlib.util.find_spec("gnuradio.gr") is None:
        raise InputError(
            f"{sys.executable} cannot import GNU Radio: install gr-icsrc in an environment made "
            "by `/usr/bin/python3 -m venv --system-site-packages`; see `icsrc doctor`"
        )


def run_loopback(folder: Path, parameters: dict[str, Any]) -> dict[str, Any]:
    """Compile the example into `folder` and run it: the meter's summary, back end and seconds."""
    _python("grcc", "-c", _GRCC, "--output", str(folder), str(examples_dir() / f"{FLOWGRAPH}.grc"))
    (folder / _PARAMETERS).write_text(json.dumps(parameters))
    _python("the flowgraph", "-m", __name__, str(folder))
    results: dict[str, Any] = json.loads((folder / _RESULTS).read_text())
    return results


def _python(what: str, *arguments: str) -> None:
    blocks_path = [str(grc_blocks_dir()), os.environ.get("GRC_BLOCKS_PATH", "")]
    child = subprocess.run(
        [sys.executable, *arguments],
        env={**os.environ, "GRC_BLOCKS_PATH": os.pathsep.join(filter(None, blocks_path))},
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        errors="replace",
        check=False,
    )
    if child.returncode:
        _refuse_broken_installation()
        last_words = " ".join(line.strip() for line in child.stdout.strip().splitlines()[-3:])
        raise InputError(f"{what} failed with status {child.returncode}: {last_words}")


def _refuse_broken_installation() -> None:
    for question, part in ("gnuradio", "GNU Radio"), ("numpy", "SciPy"):
        try:
            ask(sys.executable, question)
        except ProbeError as error:
            raise InputError(
                f"{part} does not work beside NumPy {version_of('numpy')} ({error}); "
                "`icsrc doctor` names the cure"
            ) from error


def _run_compiled(folder: Path) -> None:
    top_block_class = runpy.run_path(str(folder / f"{FLOWGRAPH}.py"))[FLOWGRAPH]
    top_block = top_block_class(**json.loads((folder / _PARAMETERS).read_text()))
    started = time.perf_counter()
    top_block.run()
    run = {"seconds": time.perf_counter() - started, "backend": top_block.decoder.backend}
    summary = top_block.meter.summary()
    if not summary["frames"]:
        sys.exit("no frame reached the meter")
    (folder / _RESULTS).write_text(json.dumps({**summary, **run}))


if __name__ == "__main__":
    _run_compiled(Path(sys.argv[1]))
