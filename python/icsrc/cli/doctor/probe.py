# SPDX-License-Identifier: GPL-3.0-or-later
"""Questions that ``icsrc doctor`` puts to a child process, where a broken import does no harm.

The child may be an interpreter that cannot import this package, so this file stands alone.
"""

import json
import os
import subprocess
import sys
from importlib import import_module
from typing import Any

_ANSWER = "icsrc-answer:"
_SECONDS = 60
# What a program started from the desktop's menu would not inherit from a shell.
_SHELL_SETTINGS = ("PYTHONPATH", "PYTHONHOME", "GRC_BLOCKS_PATH", "LD_LIBRARY_PATH")


class ProbeError(Exception):
    """The child failed; the message is its last line."""


def ask(python: str, question: str, *, from_desktop: bool = False) -> Any:
    hidden = _SHELL_SETTINGS if from_desktop else ()
    program = "import runpy, sys; runpy.run_path(sys.argv[1], run_name='__main__')"
    try:
        child = subprocess.run(
            [python, "-c", program, __file__, question],
            env={name: value for name, value in os.environ.items() if name not in hidden},
            cwd="/",
            stdin=subprocess.DEVNULL,
            capture_output=True,
            errors="replace",
            timeout=_SECONDS,
            check=False,
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        raise ProbeError(f"{python} did not answer: {error}") from error
    for line in child.stdout.splitlines():
        if line.startswith(_ANSWER):
            return json.loads(line.removeprefix(_ANSWER))
    last_words = child.stderr.strip().splitlines()
    raise ProbeError(last_words[-1] if last_words else f"ended with status {child.returncode}")


def _gnuradio() -> str:
    version: str = import_module("gnuradio.gr").version()
    # A NumPy of the wrong series may show only when a compiled module handles an array.
    pmt = import_module("pmt")
    pmt.to_python(pmt.to_pmt(import_module("numpy").zeros(2, "float32")))
    import_module("gnuradio.blocks")
    return version


def _numpy() -> dict[str, str]:
    import_module("scipy.fft")
    import_module("scipy.optimize")
    return {name: import_module(name).__version__ for name in ("numpy", "scipy")}


def _kernel() -> str:
    icsrc = import_module("gnuradio.icsrc")
    code = icsrc.clipped_code(128, 16, 1024, [0.0], [1.0])
    if icsrc.Decoder(code, backend="native").decode(icsrc.encode(code, b"x")[0]).payload != b"x":
        sys.exit("the kernel decodes a clean frame wrongly")
    target: str = import_module("gnuradio.icsrc._kernel").simd_target()
    return target


def _solver() -> str:
    maximise = import_module("gnuradio.icsrc.design.solver").maximise
    if maximise(2, lambda _, shares: (shares[0], []))[0] < 0.99:
        sys.exit("cvxpy solves a small program wrongly")
    version: str = import_module("cvxpy").__version__
    return version


def _versions() -> dict[str, str]:
    return {
        "python": "{}.{}".format(*sys.version_info),
        "numpy": import_module("numpy").__version__,
    }


def _grc() -> dict[str, Any]:
    gr = import_module("gnuradio.gr")
    config_class = import_module("gnuradio.grc.core.Config").Config
    config = config_class(gr.version(), version_parts=("3", "10", "0"), prefs=gr.prefs())
    site = import_module("site")
    return {
        "block_paths": config.block_paths,
        "user_blocks": str(config.hier_block_lib_dir),
        "user_site": site.getusersitepackages() if site.ENABLE_USER_SITE else None,
    }


def _package() -> str:
    import_module("gnuradio.icsrc.blocks")
    import_module("scipy.fft")
    return os.path.realpath(import_module("gnuradio.icsrc").__path__[0])


def _gtk() -> None:
    for name, version in ("Gtk", "3.0"), ("PangoCairo", "1.0"):
        import_module("gi").require_version(name, version)


if __name__ == "__main__":
    print(f"\n{_ANSWER}{json.dumps(globals()[f'_{sys.argv[2]}']())}")
