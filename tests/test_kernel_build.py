# SPDX-License-Identifier: GPL-3.0-or-later
"""What the build says when the compiler fails on the kernel."""

import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]


def cmake(*arguments):
    done = subprocess.run(["cmake", *arguments], capture_output=True, text=True, timeout=120)
    return done.returncode, done.stdout + done.stderr


@pytest.mark.skipif(not (shutil.which("cmake") and shutil.which("ninja")), reason="no build tools")
def test_a_failed_kernel_names_a_way_on_that_works(tmp_path):
    failing = "-DCMAKE_CXX_COMPILER_LAUNCHER=cmake;-E;false"
    python = f"-DPython_EXECUTABLE={sys.executable}"
    status, said = cmake("-S", ROOT, "-B", tmp_path, "-GNinja", python, failing)
    assert status == 0, said
    if "cannot be built" in said:
        pytest.skip("the kernel's libraries are not installed")

    status, said = cmake("--build", tmp_path)
    assert status != 0
    assert "CMAKE_ARGS=-DICSRC_KERNEL=OFF" in said

    assert cmake("-S", ROOT, "-B", tmp_path, "-DICSRC_KERNEL=OFF")[0] == 0
    assert cmake("--build", tmp_path)[0] == 0
