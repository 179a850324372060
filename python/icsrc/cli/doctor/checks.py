# SPDX-License-Identifier: GPL-3.0-or-later
"""The checks of an installation, each with the command that cures its fault."""

import importlib.util
import platform
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from ..._support.errors import InputError
from ..._support.version import __version__
from ...codec.backend_choice import not_built
from ...resources import PACKAGE_DIR, examples_dir
from ..reports.console import count
from . import packages, radios
from .desktop import Desktop, grc_python
from .probe import ProbeError, ask

_BUILD_PACKAGES = "g++ cmake python3-dev pybind11-dev libfftw3-dev libhwy-dev"


@dataclass(frozen=True)
class Check:
    """A part is "absent" if it was left out, and a "fault" if it is there but does not work."""

    name: str
    status: Literal["ok", "absent", "fault"]
    detail: str
    cure: str | None = None


def _pip(arguments: str) -> str:
    return f"{packages.quoted(sys.executable)} -m pip {arguments}"


def this_command(option: str) -> str:
    script = Path(sys.argv[0])
    if script.name in ("icsrc", "icsrc.exe"):
        return f"{packages.quoted(str(script.absolute()))} doctor {option}"
    return f"{packages.quoted(sys.executable)} -m gnuradio.icsrc doctor {option}"


def _restore_numpy(grc: str | None) -> str:
    """The command that gives GNU Radio back the NumPy and SciPy that it was built with."""
    if grc is None or sys.base_prefix != "/usr":
        return _pip("install --force-reinstall numpy scipy")
    for name in "numpy", "scipy":
        spec = importlib.util.find_spec(name)
        if spec is None or (origin := Path(spec.origin or "")).is_relative_to("/usr/lib"):
            continue
        if sys.prefix != "/usr" and origin.is_relative_to(sys.prefix):
            return _pip("uninstall --yes numpy scipy")
        sudo = "sudo " if origin.is_relative_to("/usr/local") else ""
        return f"{sudo}{grc} -m pip uninstall --break-system-packages numpy scipy"
    return "sudo apt-get install --reinstall gnuradio python3-numpy python3-scipy"


def _has_gnuradio() -> bool:
    return importlib.util.find_spec("gnuradio.gr") is not None


def _check_gnuradio(grc: str | None) -> Check:
    if _has_gnuradio():
        try:
            return Check("GNU Radio", "ok", ask(sys.executable, "gnuradio"))
        except ProbeError as error:
            return Check("GNU Radio", "fault", f"does not import: {error}", _restore_numpy(grc))
    if grc is None:
        detail = "not installed; only the blocks and the demo need it"
        return Check("GNU Radio", "absent", detail, "sudo apt-get install gnuradio")
    cure = f"{grc} -m venv --system-site-packages .venv && .venv/bin/pip install .  # in the source"
    return Check("GNU Radio", "absent", f"installed for {grc}, but not for this Python", cure)


def _check_numpy(grc: str | None) -> Check:
    if "scipy" in packages.missing():
        return Check("NumPy", "fault", packages.explain(["scipy"]), packages.cure(["scipy"]))
    try:
        ours = ask(sys.executable, "numpy")
        theirs = ask(grc, "versions", from_desktop=True)["numpy"] if grc else ours["numpy"]
    except ProbeError as error:
        return Check("NumPy", "fault", f"does not import with SciPy: {error}", _restore_numpy(grc))
    if grc and theirs.split(".")[0] != ours["numpy"].split(".")[0]:
        detail = f"{ours['numpy']} hides the {theirs} that GNU Radio was built with"
        return Check("NumPy", "fault", detail, _restore_numpy(grc))
    return Check("NumPy", "ok", f"{ours['numpy']}, with SciPy {ours['scipy']}")


def _check_kernel() -> Check:
    by_pip = any(PACKAGE_DIR.parents[1].glob("gr_icsrc-*.dist-info"))
    rebuild = (
        _pip("install --force-reinstall --no-deps --no-cache-dir .")
        if by_pip
        else "cmake -B build -DICSRC_KERNEL=ON && make -C build && sudo make -C build install"
    )
    cure = f"sudo apt-get install {_BUILD_PACKAGES} && {rebuild}  # in the source"
    if importlib.util.find_spec("..._kernel", __package__) is None:
        detail = f"{not_built()}; the slower NumPy back end decodes"
        return Check("kernel", "absent", detail, cure)
    try:
        return Check("kernel", "ok", f"C++, SIMD target {ask(sys.executable, 'kernel')}")
    except ProbeError as error:
        return Check("kernel", "fault", str(error), cure)


def _check_solver() -> Check:
    cure = packages.cure(["cvxpy"])
    if "cvxpy" in packages.missing():
        return Check("solver", "absent", packages.explain(["cvxpy"]), cure)
    try:
        return Check("solver", "ok", f"cvxpy {ask(sys.executable, 'solver')}")
    except ProbeError as error:
        if sys.prefix != "/usr":
            cure = f"{_pip('uninstall --yes cvxpy clarabel osqp scs')} && {cure}"
        return Check("solver", "fault", str(error), cure)


def _check_packages() -> Check:
    names = ("sigmf", "zfec", "matplotlib", "tqdm", "cloudpickle")
    if absent := [name for name in packages.missing() if name in names]:
        return Check("packages", "absent", packages.explain(absent), packages.cure(absent))
    versions = (f"{name} {packages.version_of(name)}" for name in names)
    return Check("packages", "ok", ", ".join(versions))


def _check_block_path(desktop: Desktop) -> Check:
    if stale := desktop.stale_blocks():
        link = this_command("--link-grc")
        for folder in desktop.block_paths:
            if (other := Path(folder) / stale[0]).is_file():
                detail = f"GRC takes blocks of another version from {folder}"
                cure = f"sudo rm {packages.quoted(str(other.parent))}/icsrc_*.block.yml"
                return Check("block path", "fault", detail, f"{cure} && {link}")
        detail = f"GRC lacks {count(len(stale), 'block')} of this installation"
        return Check("block path", "absent", detail, link)
    return Check("block path", "ok", "GRC finds every block")


def _check_grc_import(desktop: Desktop) -> Check:
    link = this_command("--link-grc")
    try:
        found = ask(desktop.python, "package", from_desktop=True)
    except ProbeError as error:
        if "'gnuradio.icsrc" in str(error):
            return Check("GRC import", "absent", f"{desktop.python} does not find the module", link)
        cure = "sudo apt-get install python3-scipy" if "'scipy" in str(error) else link
        return Check("GRC import", "fault", f"under {desktop.python}: {error}", cure)
    if Path(found) != PACKAGE_DIR:
        return Check("GRC import", "absent", f"GRC runs another installation, {found}", link)
    return Check("GRC import", "ok", f"{desktop.python} finds the module")


def check_window(grc: str) -> Check:
    try:
        ask(grc, "gtk", from_desktop=True)
    except ProbeError as error:
        return Check("GRC window", "absent", str(error), "sudo apt-get install gir1.2-gtk-3.0")
    return Check("GRC window", "ok", f"GTK 3 is there; examples are in {examples_dir()}")


def _check_grc(grc: str) -> Iterator[Check]:
    try:
        desktop = Desktop.find()
    except InputError as error:
        yield Check("block path", "fault", str(error), _restore_numpy(grc))
        return
    yield _check_block_path(desktop)
    yield _check_grc_import(desktop)
    yield check_window(grc)


def run_checks() -> Iterator[Check]:
    grc = grc_python()
    yield Check("interpreter", "ok", f"Python {platform.python_version()}, {sys.executable}")
    yield Check("gr-icsrc", "ok", f"{__version__}, {PACKAGE_DIR}")
    yield _check_gnuradio(grc)
    yield (numpy := _check_numpy(grc if _has_gnuradio() else None))
    if numpy.status == "fault":
        return  # all else stands on it, and the other cures would pin the wrong version
    yield _check_kernel()
    yield _check_solver()
    yield _check_packages()
    if grc and _has_gnuradio():
        yield from _check_grc(grc)
    if _has_gnuradio():
        for driver in radios.drivers():
            yield Check(driver.radio, "absent" if driver.cure else "ok", driver.detail, driver.cure)
