# SPDX-License-Identifier: GPL-3.0-or-later
"""Makes this installation known to a GRC that was started with no environment variables.

Only gnuradio.icsrc is linked, never its whole environment, which might hold another NumPy:

    GRC's user blocks/gr-icsrc/*.block.yml -> each block definition
    GRC's user blocks/gr-icsrc/package     -> this package
    user site-packages/gnuradio/icsrc      -> the link above, which marks it as ours
"""

import contextlib
import os
import shutil
import sys
from dataclasses import dataclass
from pathlib import Path

from ..._support.errors import InputError
from ...resources import PACKAGE_DIR, grc_blocks_dir
from .probe import ProbeError, ask

_BLOCK_FILES = "icsrc_*.block.yml"


def grc_python() -> str | None:
    """The interpreter that GRC starts with, and runs flowgraphs with; None without GRC."""
    program = shutil.which("gnuradio-companion") or shutil.which("grcc")
    if program is None:
        return None
    with open(program, "rb") as script:
        first_line = os.fsdecode(script.readline(4096))
    words = first_line[2:].split() if first_line.startswith("#!") else []
    names = [word for word in words if Path(word).name.startswith("python")]
    return (shutil.which(names[0]) if names else None) or sys.executable


@dataclass(frozen=True)
class Desktop:
    """Where GRC looks, by its own account."""

    python: str
    block_paths: list[str]
    user_blocks: str
    user_site: str | None

    @classmethod
    def find(cls) -> "Desktop":
        python = grc_python()
        if python is None:
            raise InputError("GRC is not on PATH: run `sudo apt-get install gnuradio`")
        try:
            return cls(python, **ask(python, "grc", from_desktop=True))
        except ProbeError as error:
            raise InputError(f"GRC does not start under {python}: {error}") from error

    def stale_blocks(self) -> list[str]:
        """Our definitions that GRC lacks, or would take from another version."""
        # Of two definitions of a block, GRC keeps the one that it reads last.
        seen = {
            path.name: path
            for folder in self.block_paths
            for path in Path(folder).rglob(_BLOCK_FILES)
            if path.is_file()
        }
        return [
            ours.name
            for ours in sorted(grc_blocks_dir().glob(_BLOCK_FILES))
            if ours.name not in seen or seen[ours.name].read_bytes() != ours.read_bytes()
        ]

    @property
    def _folder(self) -> Path:
        return Path(self.user_blocks).absolute() / "gr-icsrc"

    def _site_link(self) -> Path:
        if self.user_site is None:
            raise InputError(f"{self.python} reads no user site-packages, so no link can reach it")
        return Path(self.user_site) / "gnuradio" / "icsrc"

    def _own_links(self) -> list[Path]:
        package, site = self._folder / "package", self._site_link()
        links = [path for path in (*self._folder.glob(_BLOCK_FILES), package) if path.is_symlink()]
        # Windows reads a link back with a prefix.
        is_ours = site.is_symlink() and os.readlink(site).removeprefix("\\\\?\\") == str(package)
        return [site, *links] if is_ours else links

    def link(self) -> list[Path]:
        """Make the links, in place of any earlier ones, and return their paths."""
        if ask(self.python, "versions")["python"] != "{}.{}".format(*sys.version_info):
            raise InputError(
                f"GRC runs {self.python}, another version of Python: install gr-icsrc in an "
                f"environment made by `{self.python} -m venv --system-site-packages`"
            )
        links = {self._folder / path.name: path for path in grc_blocks_dir().glob(_BLOCK_FILES)}
        links[self._folder / "package"] = PACKAGE_DIR
        if self._site_link().is_symlink() or self._site_link().resolve() != PACKAGE_DIR:
            links[self._site_link()] = self._folder / "package"
        own = self._own_links()
        for path in links:
            if os.path.lexists(path) and path not in own:
                raise InputError(f"{path} is in the way and is not our link; nothing was changed")
        for path in own:
            path.unlink()
        try:
            for path, target in links.items():
                path.parent.mkdir(parents=True, exist_ok=True)
                path.symlink_to(target)
        except OSError:
            self.unlink()
            raise
        return list(links)

    def unlink(self) -> list[Path]:
        """Remove our links, whichever installation made them, and return their paths."""
        links = self._own_links()
        for path in links:
            path.unlink()
        for folder in {path.parent for path in links}:
            with contextlib.suppress(OSError):  # it holds something of the user's
                folder.rmdir()
        return links
