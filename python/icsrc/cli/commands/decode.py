# SPDX-License-Identifier: GPL-3.0-or-later
"""``icsrc decode``."""

import time
from collections.abc import Callable, Iterator
from contextlib import suppress

import click
import numpy as np
from numpy.typing import NDArray

from ..._support.errors import InputError
from ...codec import Code, Decoder, Result, load_code, preset_names
from ...codec.framing import Repair
from ...codec.pool import DecoderPool
from ...messages.tracker import Tracker
from ...recordings.real_samples import REAL, SampleReader
from .. import options
from ..delivery import Delivery
from ..files.streams import open_input, open_output
from ..reports.console import count, exit_data_lost, note, print_json, progress
from ..reports.recovery import NothingDecodedError, Tally, recovery_fields, recovery_lines

_HEAD_SAMPLES = 1 << 18  # kept to try other presets on; more than two frames of any of them


class _FrameSource:
    """Cuts a sample stream into whole frames, and remembers how it began."""

    def __init__(self, reader: SampleReader, length: int) -> None:
        self._reader = reader
        self._length = length
        self.head: NDArray[np.float32] = np.empty(0, REAL)

    def frames(self, advance: Callable[[int], object]) -> Iterator[NDArray[np.float32]]:
        for block in self._reader.blocks(self._length):
            if self.head.size < _HEAD_SAMPLES:
                self.head = np.concatenate([self.head, block])
            advance(block.nbytes)
            if block.size == self._length:
                yield block

    @property
    def size(self) -> int:
        return self._reader.bytes_read

    def leftover_bytes(self, code: Code) -> int:
        return self.size % (code.length * REAL.itemsize)


def _preset_that_decodes(source: _FrameSource, tried: Code, backend: str) -> str | None:
    for name in preset_names():
        code = load_code(name)
        # Decoding is the dear part, so only presets whose frames fill the file get a try.
        if code == tried or source.leftover_bytes(code) or code.length > source.head.size:
            continue
        # On a clean channel a frame may decode under a sister preset too, if it starts in the
        # right place. The second frame does not.
        tries = min(2, source.head.size // code.length)
        frames = source.head[: tries * code.length].reshape(tries, -1)
        decoder = Decoder(code, backend=backend)
        if all(decoder.decode(frame).ok for frame in frames):
            return name
    return None


def _likely_cause(code: Code, frames: int, preset: str | None) -> str:
    name = code.name or "this code"
    if preset:
        return f"{name} is the wrong code; try --code {preset}, which fits"
    if not frames:
        return f"the input is shorter than a frame: it is truncated, or {name} is the wrong code"
    needs = "" if code.snr_db is None else f" (it needs about {code.snr_db:g} dB)"
    return (
        f"{name} may be the wrong code, the SNR too low{needs}, "
        "or the input not float32 samples from the start of a frame"
    )


@click.command("decode")
@options.source_argument
@options.target_argument
@options.code_option
@click.option(
    "--snr",
    "snr_db",
    type=options.SNR_DB,
    metavar="DB",
    help="The channel's SNR.  [default: estimated for each frame]",
)
@options.keep_repeats_option
@options.backend_option
@options.threads_option
@options.json_option
def command(
    source: str,
    target: str,
    code: Code,
    snr_db: float | None,
    keep_repeats: bool,
    backend: str,
    threads: int,
    as_json: bool,
) -> None:
    """Decode the float32 samples of IN and write the original bytes to OUT.

    Either may be - for a pipe. If frames are lost, the rest is written at the right offsets
    with zeros in the gaps, the missing bytes are named, and the exit status is 1.
    Ctrl-C ends a pipe, and keeps what was received.
    """
    tally, repair_follows = Tally(), False
    started = time.perf_counter()

    def take(result: Result) -> None:
        nonlocal repair_follows
        if result.ok:
            kind = result.frame.protection
            repair_follows = bool(kind) and not (isinstance(kind, Repair) and kind.is_last)
        tally.add(result)
        delivery.push(result)

    def waiting(seconds: float) -> None:
        while pool.ready:
            take(pool.pop())
        delivery.move_on()

    with (
        suppress(NothingDecodedError),
        open_input(source, stoppable=True) as noisy,
        open_output(target, noisy, as_json=as_json) as output,
        DecoderPool(code, threads=threads, backend=backend) as pool,
        progress(noisy.size) as advance,
    ):
        samples = _FrameSource(SampleReader(noisy.stream, noisy.name), code.length)
        tracker = Tracker(code.payload_bytes, keep_repeats=keep_repeats)
        delivery = Delivery(tracker, noisy, output, code.length * REAL.itemsize)
        placer = delivery.placer
        with noisy.watched(waiting):
            for result in pool.map(samples.frames(advance), snr_db):
                take(result)
        if not samples.size:
            raise InputError(f"{noisy.name} is empty: even an empty message takes one frame")
        leftover = samples.leftover_bytes(code)
        delivery.finish()
        # A cut frame may begin another message, unless a signal, a loop or repair explains it.
        is_spare = noisy.stopped or tracker.counts.repeated or repair_follows
        if leftover and placer.complete and not is_spare:
            delivery.push(None)
        if not tally.decoded:
            raise NothingDecodedError
    seconds = time.perf_counter() - started

    in_doubt = (leftover and not placer.complete) or 2 * tally.decoded <= tally.frames
    preset = _preset_that_decodes(samples, code, pool.backend) if in_doubt else None
    cause = _likely_cause(code, tally.frames, preset)
    if as_json:
        run = {"code": code.name, "backend": pool.backend, "seconds": seconds}
        causes = {"truncated": leftover > 0, "stopped": noisy.stopped, "suggested_code": preset}
        print_json({**recovery_fields(tally, delivery), **causes, **run})
    if not tally.decoded:
        note(f"nothing decoded in {count(tally.frames, 'frame')}: {cause}")
    elif not (as_json and placer.complete):
        note("\n".join(recovery_lines(tally, delivery)))
        if preset:
            note(cause)
        elif leftover:
            note(f"the input is truncated: it ends {count(leftover, 'byte')} into a frame")
    if not placer.complete:
        exit_data_lost()
