# SPDX-License-Identifier: GPL-3.0-or-later
"""The kernel and GNU Radio's FFT blocks use one FFTW planner, and must not disturb each other."""

import os
import subprocess
import sys

PRELUDE = """
import os
from gnuradio import fft, icsrc

def ours():
    return icsrc.encode(icsrc.load_code("clip-r0.5"), b"x", backend="native")

def theirs(threads):
    return fft.fft_vcc(64, True, [], False, threads)
"""


def run_at_home(home, script):
    """GNU Radio keeps its wisdom under the home folder."""
    folders = dict.fromkeys(("HOME", "XDG_CACHE_HOME", "XDG_CONFIG_HOME"), str(home))
    done = subprocess.run(
        [sys.executable, "-c", PRELUDE + script],
        env={**os.environ, **folders, "PYTHONPATH": os.pathsep.join(sys.path)},
        capture_output=True,
        text=True,
        timeout=60,
    )
    assert done.returncode == 0, done.stderr
    return done.stdout + done.stderr


def test_the_users_stored_wisdom_is_still_accepted(kernel, tmp_path):
    run_at_home(tmp_path, "theirs(1)")
    assert any(tmp_path.rglob("*wisdom"))
    assert "wisdom" not in run_at_home(tmp_path, "ours(); theirs(1)")


def test_an_fft_blocks_thread_count_does_not_reach_our_plans(kernel, tmp_path):
    run_at_home(tmp_path, "before = ours(); theirs(4); assert (ours() == before).all()")
