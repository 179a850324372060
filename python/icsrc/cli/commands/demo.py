# SPDX-License-Identifier: GPL-3.0-or-later
"""``icsrc demo``."""

import argparse
import hashlib
import math
import tempfile
from pathlib import Path
from typing import Any

import click

from ..._support.errors import InputError
from ...codec import Code, save_code
from ...recordings.real_samples import read_blocks
from .. import options
from ..demo_flowgraph import FLOWGRAPH, require_gnuradio, run_loopback
from ..files.streams import open_input
from ..recommended import FIRST_CHOICE
from ..reports.console import count, exit_data_lost, print_json

_DEFAULT_FILE = argparse.__file__  # about 100 kB of real text that every Python has
_MARGIN_DB = 1.0  # a few frames in a hundred may be lost at the operating point itself
_BLOCK_BYTES = 1 << 16


def _copy(source: str, target: Path) -> None:
    """The flowgraph reads a copy, since a pipe or a growing file cannot be compared afterwards."""
    with open_input(source) as data, target.open("wb") as copy:
        copy.writelines(read_blocks(data.stream, _BLOCK_BYTES, data.name))


def _fingerprint(path: Path) -> dict[str, Any]:
    digest = hashlib.sha256()
    with open_input(str(path)) as data:
        for block in read_blocks(data.stream, _BLOCK_BYTES, data.name):
            digest.update(block)
    return {"bytes": data.size, "sha256": digest.hexdigest()}


def _send(file: str, code: Code, snr_db: float, seed: int) -> dict[str, Any]:
    require_gnuradio()
    with tempfile.TemporaryDirectory(prefix="icsrc-demo-") as name:
        folder = Path(name)
        sent, received, code_file = folder / "sent", folder / "received", folder / "code.json"
        _copy(file, sent)
        save_code(code, code_file)
        paths = {"in_file": str(sent), "out_file": str(received), "code_name": str(code_file)}
        run = run_loopback(folder, {**paths, "snr_db": snr_db, "seed": seed})
        before, after = _fingerprint(sent), _fingerprint(received)
    return {
        "ok": before == after and run["frame_errors"] == 0,
        "file": file,
        "code": code.name,
        "snr_db": snr_db,
        "sent": before,
        "received": after,
        **run,
        "payload_bits_per_second": 8 * before["bytes"] / run["seconds"],
    }


def _print_report(report: dict[str, Any], code: Code) -> None:
    ebn0_db = report["snr_db"] - 10 * math.log10(2 * code.rate)
    rows = {
        "flowgraph": f"{FLOWGRAPH}.grc: encoder, irregular clipper, noise, OAMP decoder",
        "file": click.format_filename(report["file"]),
        "code": f"{code.name or 'unnamed'}, rate {code.rate:.2f}, {code.length:,} samples a frame",
        "back end": report["backend"],
        "SNR": f"{report['snr_db']:.2f} dB (Eb/N0 {ebn0_db:.2f} dB); "
        f"the decoder estimated {report['mean_snr_db']:.2f} dB",
        "frames": f"{report['frames']:,}, of which {report['frame_errors']:,} failed",
        "iterations": f"{report['mean_iterations']:.1f} a frame",
        "speed": f"{report['payload_bits_per_second'] / 1e3:,.0f} kbit/s of payload "
        f"({report['seconds']:.2f} s for the whole flowgraph)",
    }
    for end in ("sent", "received"):
        rows[end] = f"{count(report[end]['bytes'], 'byte')}, SHA-256 {report[end]['sha256'][:16]}"
    for label, text in rows.items():
        click.echo(f"{label:<12}{text}")
    if report["ok"]:
        click.echo("The file arrived whole: sent and received are identical.")
    else:
        click.echo("The file did NOT arrive whole. Try a higher --snr.")


@click.command("demo")
@click.argument("file", default=_DEFAULT_FILE)
@options.code_option_with(FIRST_CHOICE)
@click.option(
    "--snr",
    "snr_db",
    type=options.SNR_DB,
    metavar="DB",
    help=f"The channel's SNR.  [default: {_MARGIN_DB:g} dB above the code's operating point]",
)
@click.option("--seed", type=options.SEED, default=1, metavar="N", help="Seed of the noise.")
@options.json_option
def command(file: str, code: Code, snr_db: float | None, seed: int, as_json: bool) -> None:
    """Send FILE through a GNU Radio flowgraph and check that it arrives whole.

    Compiles the example file_loopback.grc with grcc and runs it. Without FILE, a source file
    of Python's own library is sent.
    """
    if snr_db is None:
        if code.snr_db is None:
            raise InputError("this code states no operating SNR: give --snr")
        snr_db = code.snr_db + _MARGIN_DB
    report = _send(file, code, snr_db, seed)
    if as_json:
        print_json(report)
    else:
        _print_report(report, code)
    if not report["ok"]:
        exit_data_lost()
