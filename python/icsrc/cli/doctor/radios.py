# SPDX-License-Identifier: GPL-3.0-or-later
"""Which radios' drivers are installed, judged by files alone.

Loading a driver can search USB and the network for devices, so nothing here imports or runs one.
"""

import importlib.util
import os
import shutil
import sys
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

# On Windows, conda keeps drivers under Library.
_PREFIXES = (sys.base_prefix, f"{sys.base_prefix}/Library", "/usr/local", "/usr")
_LIBRARY_FOLDERS = ("lib", "lib64", "lib/*-linux-*")


@dataclass(frozen=True)
class Driver:
    """`cure` installs what is missing, and is None if nothing is."""

    radio: str
    detail: str
    cure: str | None = None


def _named_folders(variable: str) -> list[Path]:
    return [Path(name) for name in os.environ.get(variable, "").split(os.pathsep) if name]


def _matches(folders: Iterable[Path], *patterns: str) -> list[Path]:
    return [
        path for folder in folders for pattern in patterns for path in sorted(folder.glob(pattern))
    ]


def _lacks_blocks(radio: str, component: str) -> Driver | None:
    if importlib.util.find_spec(f"gnuradio.{component}") is not None:
        return None
    return Driver(radio, f"GNU Radio lacks gr-{component}", "sudo apt-get install gnuradio")


def _soapy(radio: str, module: str, package: str) -> Driver:
    roots = [*_named_folders("SOAPY_SDR_ROOT"), *map(Path, _PREFIXES)]
    folders = _matches(roots, *(f"{lib}/SoapySDR/modules*" for lib in _LIBRARY_FOLDERS))
    if found := _matches([*_named_folders("SOAPY_SDR_PLUGIN_PATH"), *folders], module):
        return Driver(radio, f"Soapy's driver is {found[0]}")
    return Driver(
        radio, "no Soapy driver; only this radio needs it", f"sudo apt-get install {package}"
    )


def _usrp() -> Driver:
    download = "sudo uhd_images_downloader"
    if shutil.which("uhd_find_devices") is None:
        detail = "no UHD tools; only this radio needs them"
        return Driver("USRP", detail, f"sudo apt-get install uhd-host && {download}")
    folders = _matches(map(Path, _PREFIXES), "share/uhd/images", "share/uhd/*/images")
    if found := _matches([*_named_folders("UHD_IMAGES_DIR"), *folders], "usrp*"):
        return Driver("USRP", f"UHD, with images in {found[0].parent}")
    return Driver("USRP", "UHD has no firmware and FPGA images", download)


def drivers() -> Iterator[Driver]:
    yield _lacks_blocks("USRP", "uhd") or _usrp()
    yield _lacks_blocks("Pluto", "iio") or Driver("Pluto", "GNU Radio has its IIO blocks")
    for radio, module, package in (
        ("HackRF", "*HackRFSupport.*", "soapysdr0.8-module-hackrf"),
        ("RTL-SDR", "*rtlsdrSupport.*", "soapysdr0.8-module-rtlsdr"),
    ):
        yield _lacks_blocks(radio, "soapy") or _soapy(radio, module, package)
