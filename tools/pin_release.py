#!/usr/bin/env python3
# SPDX-License-Identifier: GPL-3.0-or-later
"""Write tests/release/NAME: what the importable gr-icsrc offers, and files that it writes.

Usage, with the release installed or on PYTHONPATH: python tools/pin_release.py NAME
"""

import argparse
import json
import runpy
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from gnuradio import gr, icsrc
from gnuradio.grc.core.platform import Platform
from gnuradio.icsrc.resources import examples_dir, grc_blocks_dir

TESTS = Path(__file__).resolve().parents[1] / "tests" / "release"
CODE = "short-fold-1024"
# Two frames, so that both ends of a message are stored.
MESSAGE = b"Sparse regression codes, irregularly clipped.\n" * 2 + b"0123456789" * 3 + b"\n"
SIMULATE = f"simulate --code {CODE} --snr -3,8 --seed 5 --frames 2 --workers 1"
LINES = (
    f"encode message.txt preset.f32 --code {CODE}",
    "encode message.txt mine.f32 --code code.json",
    f"tx message.txt bursts.cs8 --code {CODE}",
    "tx message.txt recording.sigmf-meta --code code.json --sps 3 --sample-rate 1e6",
    "tx message.txt newer.sigmf-meta --code newer.json --format cs8",
    f"{SIMULATE} --out awgn.json",
    f"{SIMULATE} --radio --out radio.json",
)
POINTS = icsrc.Points([(0, 0), (0.8, 1)], "odd")
# Between them they use every block, and none needs a radio.
FLOWGRAPHS = ("file_loopback", "file_transfer", "pdu_loopback")


def write_surface(folder: Path) -> None:
    folder.mkdir()
    for name, describe in runpy.run_path(str(TESTS / "surface.py"))["PARTS"].items():
        facts = sorted(dict(describe()).items())
        lines = ",\n".join(f"{json.dumps(what)}: {json.dumps(value)}" for what, value in facts)
        (folder / f"{name}.json").write_text(f"{{\n{lines}\n}}\n")


def write_files(folder: Path) -> None:
    folder.mkdir()
    (folder / "message.txt").write_bytes(MESSAGE)
    maps = (icsrc.Clip(-12), 0.25), (icsrc.Clip(300), 0.5), (icsrc.Fold(1.5, True), 0.25)
    groups = tuple(icsrc.Group(*entry) for entry in maps)
    code = icsrc.Code(128, 16, 1280, groups, 7, True, "mine", 5.0, "both kinds of map")
    icsrc.save_code(code, folder / "code.json")
    groups = icsrc.Group(icsrc.Fold(1.5, True, 0.8), 0.25), icsrc.Group(POINTS, 0.75)
    newer = icsrc.Code(128, 16, 1280, groups, 7, True, "newer", energies=(1.2, 0.8))
    icsrc.save_code(newer, folder / "newer.json")
    for line in LINES:
        command = [sys.executable, "-m", "gnuradio.icsrc", *line.split()]
        subprocess.run(command, cwd=folder, check=True)


def write_flowgraphs(folder: Path) -> None:
    """Has GRC save them, since it writes out every parameter and the examples do not."""
    platform = Platform(version=gr.version(), version_parts=("3", "10", "0"), prefs=gr.prefs())
    platform.build_library([*platform.config.block_paths, str(grc_blocks_dir())])
    for name in FLOWGRAPHS:
        flowgraph = platform.make_flow_graph(str(examples_dir() / f"{name}.grc"))
        for block in flowgraph.blocks:
            if block.name == "in_file":
                block.params["value"].set_value("message.txt")
        flowgraph.rewrite()
        platform.save_flow_graph(str(folder / f"{name}.grc"), flowgraph)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("name", help="the release's tag or commit")
    target = TESTS / parser.parse_args().name
    if target.exists():
        parser.error(f"{target} exists, and a release's snapshot never changes")
    print(f"pinning gr-icsrc {icsrc.__version__} from {Path(icsrc.__file__).parent}")
    with tempfile.TemporaryDirectory() as name:
        draft = Path(name) / "draft"
        draft.mkdir()
        write_surface(draft / "surface")
        write_files(draft / "files")
        write_flowgraphs(draft / "files")
        shutil.copytree(draft, target)


if __name__ == "__main__":
    main()
