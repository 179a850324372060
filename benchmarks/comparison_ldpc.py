# SPDX-License-Identifier: GPL-3.0-or-later
"""The part of comparison.py that installs Sionna, sends it frames and keeps their outcomes."""

import json
import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import NamedTuple

import click
from gnuradio.icsrc._support.files import atomic_write

SIONNA, TORCH = "sionna-no-rt==2.2.0", "torch==2.13.0"
AUDIT_EVERY = 50  # frames; Sionna decodes these whatever the first stage found
VERSION = 1  # of the result files
WORKER_ENVIRONMENT = {
    "CUDA_VISIBLE_DEVICES": "",
    "OMP_NUM_THREADS": "1",
    "OPENBLAS_NUM_THREADS": "1",
    # Else glibc hands Sionna's large temporary arrays back to the system in every iteration.
    "MALLOC_MMAP_THRESHOLD_": str(2**25),
    "MALLOC_TRIM_THRESHOLD_": str(2**28),
}


class Outcome(NamedTuple):
    """Each stage's verdict on a frame and its CPU time. None stands for no verdict."""

    first_lost: bool | None
    first_seconds: float
    sionna_lost: bool | None = None
    sionna_seconds: float | None = None

    @property
    def lost(self) -> bool:
        return bool(self.sionna_lost if self.first_lost is None else self.first_lost)


def without_our_packages() -> dict[str, str]:
    return {key: value for key, value in os.environ.items() if key != "PYTHONPATH"}


def sionna_python(venv: Path) -> Path:
    """The interpreter of an environment that holds Sionna, made on first use."""
    python, receipt, wanted = venv / "bin/python", venv / "installed.txt", f"{SIONNA} {TORCH}\n"
    if not (receipt.exists() and receipt.read_text() == wanted):
        click.echo(f"Installing {SIONNA} and {TORCH} in {venv}", err=True)
        for command in (
            [sys.executable, "-m", "venv", venv],
            [python, "-m", "pip", "install", "--quiet", TORCH, SIONNA],
        ):
            if subprocess.run(command, env=without_our_packages(), stdout=sys.stderr).returncode:
                raise click.ClickException(f"could not install Sionna in {venv}")
        receipt.write_text(wanted)
    return python


class Peer(ExitStack):
    """One 5G code with its result file. Sionna starts only if a frame is missing from that."""

    def __init__(self, path: Path, venv: Path, **settings: int) -> None:
        super().__init__()
        self.path, self.venv, self.settings = path, venv, settings
        self.header = {"version": VERSION, "sionna": SIONNA, "settings": settings}
        self.points: dict[str, list[Outcome]] = self._load() if path.exists() else {}
        self._worker: subprocess.Popen[str] | None = None

    def outcomes(self, snr_db: float) -> Iterator[Outcome]:
        """Frame after frame without end, the stored ones first."""
        known = self.points.setdefault(f"{snr_db:g}", [])
        yield from known
        while True:
            known.append(self._send(snr_db, len(known)))
            if len(known) % 50 == 0:
                self._save()
            yield known[-1]

    def _send(self, snr_db: float, frame: int) -> Outcome:
        if self._worker is None:
            script = Path(__file__).with_name("comparison_sionna.py")
            self._worker = self.enter_context(
                subprocess.Popen(
                    [sionna_python(self.venv), script, json.dumps(self.settings)],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    text=True,
                    env=without_our_packages() | WORKER_ENVIRONMENT,
                )
            )
            self.callback(self._save)
        print(
            json.dumps([snr_db, frame, frame % AUDIT_EVERY == 0]),
            file=self._worker.stdin,
            flush=True,
        )
        if not (line := self._worker.stdout.readline()):
            raise click.ClickException(f"Sionna stopped; the frames so far are in {self.path}")
        return Outcome(*json.loads(line))

    def _load(self) -> dict[str, list[Outcome]]:
        try:
            stored = json.loads(self.path.read_text())
            points = {
                snr: [Outcome(*row) for row in rows] for snr, rows in stored["points"].items()
            }
        except (ValueError, KeyError, TypeError, AttributeError) as error:
            raise click.ClickException(f"{self.path} is not a result file; move it away") from error
        if any(stored.get(key) != value for key, value in self.header.items()):
            raise click.ClickException(f"{self.path} was made with other settings; move it away")
        return points

    def _save(self) -> None:
        with atomic_write(self.path) as file:
            file.write(json.dumps(self.header | {"points": self.points}).encode())
