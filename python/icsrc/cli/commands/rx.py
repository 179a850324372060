# SPDX-License-Identifier: GPL-3.0-or-later
"""``icsrc rx``."""

import os
import time
from collections.abc import Generator, Iterator
from contextlib import closing, suppress
from typing import Any

import click

from ..._support.errors import InputError
from ...codec import Code
from ...messages import linktest
from ...messages.placement import FramePlacer
from ...modem import Burst, Receiver
from ...modem.diagnosis import Evidence, swapped
from ...recordings.iq import RAW_TYPES
from ...recordings.sigmf_files import META
from ...recordings.sigmf_metadata import Annotator, recorded_link
from .. import options, radio_options
from ..files.output_checks import check_outputs
from ..files.recordings import Source, open_recording
from ..files.streams import open_output
from ..reports.bursts import BurstLog, likely_cause, link_test_fields, print_link_test
from ..reports.console import count, exit_data_lost, note, progress
from ..reports.recovery import NothingDecodedError, recovery_fields, recovery_lines


class _Reception:
    """One pass over a recording, and what it leaves for the report."""

    def __init__(self, source: Source, code: Code, sps: int, swap_iq: bool, log: BurstLog) -> None:
        self.source, self.code, self.sps, self.swap_iq, self.log = source, code, sps, swap_iq, log
        self.evidence = Evidence()
        self.fields: dict[str, Any] = {"code": code.name, "sps": sps, "format": source.format}

    def bursts(self, threads: int, backend: str) -> Generator[Burst, None, None]:
        recording, started = self.source.recording, time.perf_counter()
        with (
            Receiver(self.code, self.sps, threads=threads, backend=backend) as receiver,
            progress(recording.size) as advance,
        ):
            for block in recording.blocks():
                if not self.log.tally.decoded:
                    self.evidence.add(block)
                found = receiver.push(swapped(block) if self.swap_iq else block)
                yield from map(self.log.add, found)
                advance(block.size * recording.type.sample_bytes)
            yield from map(self.log.add, receiver.finish())
        if not recording.samples_read:
            raise InputError(f"{recording.name} holds no samples")
        self.fields.update(
            datatype=recording.type.name,
            samples=recording.samples_read,
            sample_rate=recording.sample_rate,
            false_alarms=receiver.false_alarms,
            dropped=receiver.dropped,
            backend=receiver.backend,
            seconds=time.perf_counter() - started,
            suggested_options=None,
        )

    def explain_failure(self, backend: str) -> None:
        raw = self.source.recording.type if self.source.format in RAW_TYPES else None
        cure = self.evidence.find_cure(self.code, self.sps, self.swap_iq, raw, backend)
        self.fields["suggested_options"] = cure
        note(likely_cause(self.log, self.code, self.sps, self.source.recording, cure))


@click.command("rx")
@click.argument("paths", nargs=-1, metavar="IN OUT")
@options.code_option
@radio_options.sps_option()
@radio_options.format_option
@click.option("--swap-iq", is_flag=True, help="Exchange I and Q, for a mirrored spectrum.")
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
    code: Code,
    sps: int | None,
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

    Either may be - for a pipe. A SigMF recording from `icsrc tx` gives the defaults of --code
    and --sps. If frames are lost, the rest is written at the right offsets with zeros in the
    gaps, the missing bytes are named, and the exit status is 1.
    """
    if len(paths) != (1 if link_test else 2):
        raise InputError("with --link-test, give IN alone" if link_test else "give IN and OUT")
    with open_recording(paths[0], form) as source, closing(BurstLog(verbose, as_json)) as log:
        code_given = options.given_flags("code")
        if not (code_given and sps):
            recorded_code, recorded_sps = recorded_link(source.recording)
            code = code if code_given else recorded_code or code
            sps = sps or recorded_sps
        sps = sps or radio_options.DEFAULT_SPS
        if annotate:
            log.annotator = _annotator(source, code, sps, None if link_test else paths[1], as_json)
        reception = _Reception(source, code, sps, swap_iq, log)
        with closing(reception.bursts(threads, backend)) as bursts:
            if link_test:
                fields = _count_loss(bursts, code, as_json)
            else:
                fields = _recover(bursts, reception, paths[1], as_json)
        if not log.tally.decoded:
            reception.explain_failure(backend)
        log.warn(reception.fields["dropped"])
        if log.annotator and (marked := log.annotator.save()) and not as_json:
            note(f"marked {count(marked, 'burst')} in {log.annotator.path}")
        if as_json:
            log.print_json({**fields, **reception.fields})
    if not fields["ok"]:
        exit_data_lost()


def _recover(
    bursts: Iterator[Burst], reception: _Reception, target: str, as_json: bool
) -> dict[str, Any]:
    tally, code, test_frames = reception.log.tally, reception.code, False
    with (
        suppress(NothingDecodedError),
        open_output(target, reception.source.file, as_json=as_json) as output,
    ):
        placer = FramePlacer(
            output.stream, code.payload_bytes, output.rewritable, unseen_losses=True
        )
        for burst in bursts:
            test_frames = test_frames or bool(linktest.total_stated(code, burst))
            placer.push(burst)
        placer.finish()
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


def _annotator(
    source: Source, code: Code, sps: int, target: str | None, as_json: bool
) -> Annotator:
    if source.data_path is None:
        raise InputError("--annotate needs a file: save a pipe, or unpack an archive, first")
    if source.meta_path is None:
        path = os.path.splitext(source.data_path)[0] + META
        options.protect("the input", source.data_path)
        check_outputs({"--annotate": path}, as_json)
    elif not os.access(path := source.meta_path, os.W_OK):
        raise InputError(f"cannot write {path!r}: permission denied")
    if target is not None and os.path.realpath(target) == os.path.realpath(path):
        raise InputError(f"{target!r} is where --annotate writes: choose another output")
    return Annotator(path, source.data_path, source.recording, code, sps)
