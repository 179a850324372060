# SPDX-License-Identifier: GPL-3.0-or-later
"""``icsrc rx``."""

import os
import time
from collections.abc import Generator, Iterator
from contextlib import ExitStack, closing, suppress
from typing import Any

import click
import numpy as np

from ..._support.arrays import Complexes
from ..._support.errors import InputError
from ...codec import Code
from ...messages import linktest
from ...messages.file_output import FileOutput
from ...messages.tracker import Tracker
from ...modem import Burst, Receiver
from ...modem.clipping import clipped_count
from ...recordings.file_meta import FILE_META
from ...recordings.sigmf_files import META
from ...recordings.sigmf_metadata import Annotator, recorded_link
from ...recordings.tape import Tape
from .. import options, radio_options
from ..files.output_checks import check_outputs
from ..files.recordings import Source, open_recording
from ..files.streams import open_output
from ..reports.bursts import BurstLog, link_test_fields, print_link_test
from ..reports.console import count, exit_data_lost, note, progress
from ..reports.failure import failure_lines
from ..reports.recovery import NothingDecodedError, recovery_fields, recovery_lines
from ..rx_options import Frequency, RateFlags, rate_options
from ..rx_search import Settings, describe_place, describe_rate, open_tape


class _Reception:
    """One pass over a recording, and what it leaves for the report."""

    def __init__(
        self, source: Source, tape: Tape, settings: Settings, swap_iq: bool, log: BurstLog
    ) -> None:
        self.source, self.settings, self.log = source, settings, log
        self._tape, self._swap_iq = tape, swap_iq
        self._clipped = 0
        self.fields: dict[str, Any] = {}

    def bursts(self, threads: int, backend: str, read: bool) -> Generator[Burst, None, None]:
        recording, started = self.source.recording, time.perf_counter()
        code, rates = self.settings.code, self.settings.rates
        with (
            Receiver(
                code,
                rates.sps,
                offset=-rates.offset if self._swap_iq else rates.offset,
                max_offset=rates.max_offset,
                threads=threads,
                backend=backend,
            ) as receiver,
            progress(recording.size) as advance,
        ):
            for block in recording.blocks() if read else ():
                self._clipped += clipped_count(block)
                found = receiver.push(_swapped(block) if self._swap_iq else block)
                yield from map(self._noted, found)
                advance(block.size * recording.type.sample_bytes)
            yield from map(self._noted, receiver.finish())
        if not (recording.samples_read or len(self._tape.read(0, 1))):
            raise InputError(f"{recording.name} holds no samples")
        self.fields.update(
            code=code.name,
            sps=rates.sps,
            format=self.source.format,
            datatype=recording.type.name,
            samples=recording.samples_read,
            sample_rate=rates.sample_rate,
            symbol_rate=rates.symbol_rate,
            offset=rates.offset,
            offset_hz=rates.hertz(rates.offset),
            mirrored=self.log.mirrored,
            causes=dict(self.log.causes),
            false_alarms=receiver.false_alarms,
            dropped=receiver.dropped,
            backend=receiver.backend,
            seconds=time.perf_counter() - started,
            suggested_options=None,
        )

    def explain(self) -> None:
        log, tally = self.log, self.log.tally
        if log.mirrored and not self._swap_iq:
            note("the spectrum is mirrored, as when I and Q are swapped; that does no harm")
        if log.causes or not tally.frames:
            form = self.settings.other_format()
            # Where most bursts decode, the settings are right.
            in_doubt = form or 2 * tally.decoded <= tally.frames
            cure = self.settings.cure(log.failed_at, form) if in_doubt else None
            self.fields["suggested_options"] = cure and cure.flags
            facts = (
                self.source.recording,
                cure,
                form,
                self._clipped / max(self.source.recording.samples_read, 1),
            )
            note("\n".join(failure_lines(log, self.settings, *facts)))
        if dropped := self.fields["dropped"]:
            note(f"{count(dropped, 'possible burst')} went untried: is there interference?")

    def _noted(self, burst: Burst) -> Burst:
        if burst.ok:
            self._tape.stop_keeping()
        return self.log.add(burst)


def _swapped(samples: Complexes) -> Complexes:
    return samples.view(np.float32).reshape(-1, 2)[:, ::-1].ravel().view(np.complex64)


@click.command("rx")
@click.argument("paths", nargs=-1, metavar="IN OUT")
@click.option(
    "--auto",
    is_flag=True,
    help="Find the symbol rate, the offset and the preset, as far as they are not given.",
)
@options.code_option
@rate_options
@radio_options.format_option
@click.option(
    "--swap-iq", is_flag=True, help="Exchange I and Q. A mirrored spectrum decodes without it too."
)
@click.option("--annotate", is_flag=True, help="Mark each burst in IN's SigMF metadata.")
@click.option(
    "--link-test", is_flag=True, help="Report the loss of `icsrc tx --link-test`; give no OUT."
)
@click.option("-v", "--verbose", is_flag=True, help="Describe each burst as it comes.")
@options.backend_option
@options.threads_option
@options.json_option
def command(
    paths: tuple[str, ...],
    auto: bool,
    code: Code,
    sps: float | None,
    sample_rate: float | None,
    symbol_rate: float | None,
    offset: Frequency | None,
    max_offset: Frequency | None,
    form: str | None,
    swap_iq: bool,
    annotate: bool,
    link_test: bool,
    verbose: bool,
    backend: str,
    threads: int,
    as_json: bool,
) -> None:
    """Find the bursts in the complex samples of IN, and write their bytes to OUT.

    Either may be - for a pipe. Any two of --sample-rate, --symbol-rate and --sps fix the third.
    A SigMF recording from `icsrc tx` gives the defaults of --code and --sps. If frames are lost,
    the rest is written at the right offsets with zeros in the gaps, the missing bytes and the
    cause are named, and the exit status is 1.
    """
    if len(paths) != (1 if link_test else 2):
        raise InputError("with --link-test, give IN alone" if link_test else "give IN and OUT")
    flags = RateFlags(sps, sample_rate, symbol_rate, offset, max_offset)
    with ExitStack() as stack:
        source = stack.enter_context(open_recording(paths[0], form))
        code_given, recorded_code, recorded_sps = bool(options.given_flags("code")), None, None
        if not (code_given and flags.fixed(source.recording)[0]):
            recorded_code, recorded_sps = recorded_link(source.recording)
        code = code if code_given else recorded_code or code
        rates = flags.rates(source.recording, recorded_sps, auto)
        tape = stack.enter_context(closing(open_tape(source)))
        settings, found_flags = Settings(source, tape, flags, code, rates, backend), None
        if auto and settings.find(code_given or bool(recorded_code)):
            found_flags = settings.as_flags(form)
            code, rates = settings.code, settings.rates
            note(f"found {code} with {describe_rate(rates)} {describe_place(rates)}")
            note(f"next time, use: {found_flags}")

        log = stack.enter_context(closing(BurstLog(settings.rates, swap_iq, verbose, as_json)))
        if annotate:
            log.annotator = _annotator(source, settings, None if link_test else paths[1], as_json)
        reception = _Reception(source, tape, settings, swap_iq, log)
        # A pipe may never end, and a guess at the settings would only find false bursts.
        read = not auto or bool(found_flags)
        with closing(reception.bursts(threads, backend, read)) as bursts:
            if link_test:
                fields = _count_loss(bursts, code, as_json)
            else:
                fields = _recover(bursts, reception, paths[1], as_json)
        reception.explain()
        if log.annotator and (marked := log.annotator.save()) and not as_json:
            note(f"marked {count(marked, 'burst')} in {log.annotator.path}")
        if as_json:
            log.print_json({**fields, **reception.fields, "found_options": found_flags})
    if not fields["ok"]:
        exit_data_lost()


def _recover(
    bursts: Iterator[Burst], reception: _Reception, target: str, as_json: bool
) -> dict[str, Any]:
    tally, code, test_frames = reception.log.tally, reception.settings.code, False
    with (
        suppress(NothingDecodedError),
        open_output(target, reception.source.file, as_json=as_json) as output,
    ):
        tracker = Tracker(code.payload_bytes, unseen_losses=True)
        placer = FileOutput(tracker, output.stream, output.rewritable)
        for burst in bursts:
            test_frames = test_frames or bool(linktest.total_stated(code, burst))
            placer.push(tracker.push(burst))
        placer.push(tracker.finish())
        if not tally.decoded:
            raise NothingDecodedError
    if tally.decoded and not (as_json and placer.complete):
        note("\n".join(recovery_lines(tally, placer, "burst")))
    if test_frames:
        note("these are the frames of a link test: `icsrc rx IN --link-test` reports their loss")
    return recovery_fields(tally, placer)


def _count_loss(bursts: Iterator[Burst], code: Code, as_json: bool) -> dict[str, Any]:
    test = linktest.LinkTest(code)
    for burst in bursts:
        test.push(burst)
    test.finish()
    if not as_json:
        print_link_test(test)
    return link_test_fields(test)


def _annotator(source: Source, settings: Settings, target: str | None, as_json: bool) -> Annotator:
    if source.data_path is None:
        if source.format == FILE_META:
            raise InputError("--annotate needs a File Meta Sink's header to be detached")
        raise InputError("--annotate needs a file: save a pipe, or unpack an archive, first")
    if source.meta_path is None:
        path = os.path.splitext(source.data_path)[0] + META
        options.protect("the input", source.data_path)
        check_outputs({"--annotate": path}, as_json)
    elif not os.access(path := source.meta_path, os.W_OK):
        raise InputError(f"cannot write {path!r}: permission denied")
    if target is not None and os.path.realpath(target) == os.path.realpath(path):
        raise InputError(f"{target!r} is where --annotate writes: choose another output")
    return Annotator(path, source.data_path, source.recording, settings.code, settings.rates.sps)
