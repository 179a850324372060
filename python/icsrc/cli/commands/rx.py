# SPDX-License-Identifier: GPL-3.0-or-later
"""``icsrc rx``."""

import os
from contextlib import ExitStack, closing, suppress
from typing import Any

import click

from ..._support.errors import InputError
from ..._support.files import same_file
from ...codec import Code
from ...codec.codefile import FLEX_RATES, load_code
from ...messages import linktest
from ...messages.tracker import Tracker
from ...modem import Burst, flex
from ...modem.burst import MIN_SPS
from ...recordings.file_meta import FILE_META
from ...recordings.sigmf_files import META
from ...recordings.sigmf_metadata import Annotator, recorded_link
from .. import options
from ..delivery import Delivery
from ..files.output_checks import check_outputs
from ..files.recordings import Source, open_recording
from ..files.streams import open_output
from ..options import radio as radio_options
from ..options.rx import FlexRate, Frequency, RateFlags, rate_options
from ..reports.bursts import BurstLog, link_test_fields, print_link_test
from ..reports.console import count, exit_data_lost, note
from ..reports.recovery import NothingDecodedError, recovery_fields, recovery_lines
from ..reports.stages import StagePicture
from ..rx_pass import RecordingPass
from ..rx_search import Settings, describe_place, describe_rate, open_tape


@click.command("rx")
@click.argument("paths", nargs=-1, metavar="IN OUT")
@click.option(
    "--auto",
    is_flag=True,
    help="Find the symbol rate, the offset and the code, as far as they are not given.",
)
@options.code_option
@click.option(
    "--slowest",
    type=FlexRate(),
    metavar="RATE",
    help="With --code flex, the lowest rate to listen for, such as flex-r0.5. It saves time.",
)
@rate_options
@radio_options.format_option
@click.option(
    "--swap-iq", is_flag=True, help="Exchange I and Q. A mirrored spectrum decodes without it too."
)
@click.option("--annotate", is_flag=True, help="Mark each burst in IN's SigMF metadata.")
@click.option(
    "--link-test", is_flag=True, help="Report the loss of `icsrc tx --link-test`; give no OUT."
)
@options.keep_repeats_option
@click.option(
    "--join-late", is_flag=True, help="Start at the first frame heard, with no zeros before it."
)
@click.option(
    "--plot",
    metavar="FILE",
    help="Draw the stages of the first burst that fails, or else the first, as .png, .svg or .pdf.",
)
@click.option("-v", "--verbose", is_flag=True, help="Describe each burst as it comes.")
@options.backend_option
@options.threads_option
@options.json_option
def command(
    paths: tuple[str, ...],
    auto: bool,
    code: Code,
    slowest: str | None,
    sps: float | None,
    sample_rate: float | None,
    symbol_rate: float | None,
    offset: Frequency | None,
    max_offset: Frequency | None,
    form: str | None,
    swap_iq: bool,
    annotate: bool,
    link_test: bool,
    keep_repeats: bool,
    join_late: bool,
    plot: str | None,
    verbose: bool,
    backend: str,
    threads: int,
    as_json: bool,
) -> None:
    """Find the bursts in IN, complex samples or a mono WAV, and write their bytes to OUT.

    Either may be - for a pipe. --code flex hears flex bursts of every rate and size.
    Any two of --sample-rate, --symbol-rate and --sps fix the third.
    A SigMF recording from `icsrc tx` gives the defaults of --code and --sps. If frames are lost,
    the rest is written at the right offsets with zeros in the gaps, the missing bytes and the
    cause are named, and the exit status is 1. Ctrl-C ends a pipe, and keeps what was received.
    """
    if len(paths) != (1 if link_test else 2):
        raise InputError("with --link-test, give IN alone" if link_test else "give IN and OUT")
    flags = RateFlags(sps, sample_rate, symbol_rate, offset, max_offset)
    with ExitStack() as stack:
        source = stack.enter_context(open_recording(paths[0], form, stoppable=True))
        target = None if link_test else paths[1]
        if plot is not None:
            _check_plot(plot, source, target, as_json)
        code_given, recorded_code, recorded_sps = bool(options.given_flags("code")), None, None
        if not (code_given and flags.fixed(source.recording)[0]):
            recorded_code, recorded_sps = recorded_link(source.recording)
        code = code if code_given else recorded_code or code
        code_is_known = code_given or bool(recorded_code)
        if slowest and not flex.rate_of(code) and (code_is_known or not auto):
            raise InputError(f"--slowest is for flex bursts, not for {code}: give --code flex")
        rates = flags.rates(source.recording, recorded_sps, auto)
        tape = stack.enter_context(closing(open_tape(source)))
        settings, found_flags = Settings(source, tape, flags, code, rates, backend, slowest), None
        if auto and settings.find(code_is_known):
            found_flags = settings.as_flags(form)
            code, rates = settings.code, settings.rates
            note(f"found {code} with {describe_rate(rates)} {describe_place(rates)}")
            note(f"next time, use: {found_flags}")

        log = BurstLog(settings.rates, bool(flex.rate_of(code)), swap_iq, verbose, as_json)
        stack.enter_context(closing(log))
        if annotate:
            log.annotator = _annotator(source, settings, target, as_json)
        # A pipe may never end, and a guess at the settings would only find false bursts.
        read = not auto or bool(found_flags)
        rx_pass = RecordingPass(
            source,
            tape,
            settings,
            log,
            swap_iq=swap_iq,
            threads=threads,
            backend=backend,
            read=read,
        )
        if picture := plot and StagePicture(plot):
            rx_pass.on_burst = picture.offer
        if link_test:
            fields = _count_loss(rx_pass, as_json)
        else:
            tracker = Tracker(
                code.payload_bytes,
                keep_repeats=keep_repeats,
                join_late=join_late,
                unseen_losses=True,
            )
            fields = _recover(rx_pass, tracker, paths[1], as_json)
        if log.flex_rates and not as_json:
            note(log.rates_line())
        rx_pass.explain()
        if log.annotator and (marked := log.annotator.save()) and not as_json:
            note(f"marked {count(marked, 'burst')} in {log.annotator.path}")
        if picture:
            picture.save(quietly=as_json)
        if as_json:
            log.print_json({**fields, **rx_pass.fields, "found_options": found_flags})
    if not fields["ok"]:
        exit_data_lost()


def _recover(
    rx_pass: RecordingPass, tracker: Tracker, target: str, as_json: bool
) -> dict[str, Any]:
    source, tally, code = rx_pass.source, rx_pass.log.tally, rx_pass.settings.code
    longest = load_code(rx_pass.settings.slowest or FLEX_RATES[-1]) if flex.rate_of(code) else code
    burst_samples = flex.ladder(longest, MIN_SPS)[-1].symbols * rx_pass.settings.rates.sps
    burst_bytes, test_frames = burst_samples * source.recording.type.sample_bytes, False

    def take(burst: Burst) -> None:
        nonlocal test_frames
        test_frames = test_frames or bool(linktest.total_stated(burst))
        delivery.push(burst)

    with suppress(NothingDecodedError), open_output(target, source.file, as_json=as_json) as output:
        delivery = Delivery(tracker, source.file, output, burst_bytes)
        rx_pass.run(take, delivery.move_on)
        delivery.finish()
        if not tally.decoded:
            raise NothingDecodedError
    if tally.decoded and not (as_json and delivery.placer.complete):
        note("\n".join(recovery_lines(tally, delivery, "burst", tracker.counts.missed)))
    if test_frames:
        note("these are the frames of a link test: `icsrc rx IN --link-test` reports their loss")
    return {**recovery_fields(tally, delivery), "missed_frames": tracker.counts.missed}


def _count_loss(rx_pass: RecordingPass, as_json: bool) -> dict[str, Any]:
    test = linktest.LinkTest()
    rx_pass.run(test.push)
    test.finish()
    if not as_json:
        print_link_test(test)
    return link_test_fields(test)


def _check_plot(path: str, source: Source, target: str | None, as_json: bool) -> None:
    check_outputs({"--plot": path}, as_json)
    if os.path.exists(path) and same_file(os.stat(path), source.file.status):
        raise InputError(f"{path!r} is the same file as the input: choose another --plot")
    if target is not None and os.path.realpath(target) == os.path.realpath(path):
        raise InputError(f"{path!r} is the same file as OUT: choose another --plot")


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
