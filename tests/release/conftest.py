# SPDX-License-Identifier: GPL-3.0-or-later
import runpy
from pathlib import Path
from types import SimpleNamespace

import pytest

HERE = Path(__file__).resolve().parent
RELEASES = sorted(path.parent for path in HERE.glob("*/surface"))
assert RELEASES, "no snapshot of a release is here"


@pytest.fixture(scope="session", params=RELEASES, ids=lambda path: path.name)
def release(request):
    """The folder that tools/pin_release.py wrote for one release."""
    return request.param


@pytest.fixture(scope="session")
def home(tmp_path_factory):
    """One home for every run of grcc, which takes seconds to fill its cache there."""
    return tmp_path_factory.mktemp("home")


@pytest.fixture(scope="session")
def surface():
    # Under pytest's importlib mode, a test cannot import its neighbour.
    return SimpleNamespace(**runpy.run_path(str(HERE / "surface.py")))
