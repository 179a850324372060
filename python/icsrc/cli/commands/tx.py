# SPDX-License-Identifier: GPL-3.0-or-later
"""``icsrc tx``."""

from collections import Counter
from contextlib import nullcontext
from dataclasses import asdict

import click

from ..._support.errors import InputError
from ...codec import Code
from ...messages import linktest
from ...messages.repair.framer import make_framer
from ...modem import flex
from ...modem.transmit.transmitter import Transmitter, shortfall
from ...recordings.sigmf_metadata import link_fields
from ...recordings.wav import DEFAULT_SAMPLE_RATE
from .. import options
from ..audio import BASEBAND_SPS, AudioCarrier
from ..files.recordings import create_recording
from ..files.streams import is_stream, open_input
from ..options import radio as radio_options
from ..outgoing import Sent, messages
from ..reports.console import note, print_json, progress


@click.command("tx")
@click.argument("paths", nargs=-1, metavar="IN OUT")
@options.code_option
@radio_options.sps_option()
@radio_options.format_option
@click.option(
    "--sample-rate",
    type=radio_options.Hertz(1),
    metavar="HZ",
    help="Stated in a WAV or SigMF file; with --audio, the sound card's.  [default: 48000 for WAV]",
)
@click.option(
    "--audio",
    type=radio_options.Hertz(),
    metavar="HZ",
    help="Write sound: a mono WAV, also on a pipe, with the signal on this carrier.",
)
@click.option(
    "--symbol-rate",
    type=radio_options.Hertz(1e-3),
    metavar="HZ",
    help="For --audio. The sound is 1.25 times as wide.",
)
@click.option(
    "--backoff",
    "backoff_db",
    type=options.Number(0, 100),
    metavar="DB",
    help="Mean power below full scale; peaks are limited to fit.  [default: to suit the code]",
)
@click.option(
    "--pad-to",
    type=click.IntRange(1),
    default=1,
    metavar="N",
    help="Fill each burst with zeros to a multiple of N samples.",
)
@click.option("--continuous", is_flag=True, help="Leave no filter tails between frames.")
@click.option(
    "--link-test",
    type=click.IntRange(1, linktest.MAX_FRAMES),
    metavar="N",
    help="Send N known frames in place of IN, for `icsrc rx --link-test`.",
)
@click.option(
    "--payload",
    type=click.IntRange(1),
    metavar="BYTES",
    help="The size of a link test's frames.  [default: all that the code holds]",
)
@click.option(
    "--flush-after",
    type=options.Number(0.001, 86_400),
    metavar="SECONDS",
    help="End a message, and send all of it, whenever a pipe or keyboard pauses this long.",
)
@options.repair_option
@options.frame_version_option
@options.backend_option
@options.json_option
def command(
    paths: tuple[str, ...],
    code: Code,
    sps: int | None,
    form: str | None,
    sample_rate: float | None,
    audio: float | None,
    symbol_rate: float | None,
    backoff_db: float | None,
    pad_to: int,
    continuous: bool,
    link_test: int | None,
    payload: int | None,
    flush_after: float | None,
    repair: float,
    frame_version: int,
    backend: str,
    as_json: bool,
) -> None:
    """Send the bytes of IN as bursts of complex samples, or of sound, in OUT.

    Either may be - for a pipe. With a flex rate such as --code flex-r0.5, each burst is the
    smallest that holds its frame.
    """
    if len(paths) != (1 if link_test else 2):
        raise InputError("with --link-test, give OUT alone" if link_test else "give IN and OUT")
    if link_test and (repair or flush_after):
        flag = "--repair" if repair else "--flush-after"
        raise InputError(f"{flag} does not go with --link-test, which sends only its own frames")
    if payload and not link_test:
        raise InputError("--payload sets the size of a link test's frames: give --link-test too")
    test_frames = linktest.numbered_frames(code, link_test, payload) if link_test else ()
    test_bytes = (link_test or 0) * (payload or code.payload_bytes)
    framer = make_framer(code, frame_version, repair=repair)
    carrier = None
    if audio is not None:
        if not symbol_rate:
            raise InputError("--audio needs a symbol rate, as in --symbol-rate 1200")
        if sps or pad_to > 1:
            flag = "--sps" if sps else "--pad-to"
            raise InputError(f"{flag} does not go with --audio, whose rates fix the samples")
        sps, sample_rate = BASEBAND_SPS, round(sample_rate or DEFAULT_SAMPLE_RATE)
        carrier = AudioCarrier(
            audio, symbol_rate, sample_rate, continuous=continuous, player=is_stream(paths[-1])
        )
    elif symbol_rate:
        raise InputError("--symbol-rate is for --audio: for complex samples, give --sps")
    sps = sps or radio_options.DEFAULT_SPS
    transmitter = Transmitter(
        code, sps, backoff_db=backoff_db, pad_to=pad_to, continuous=continuous, backend=backend
    )
    if warning := shortfall(backoff_db, transmitter):
        note(warning)
    fields = link_fields(code, sps, flex.rate_of(code))
    sent, codes = Sent(), Counter[str]()
    with (
        nullcontext() if link_test else open_input(paths[0], live=bool(flush_after)) as data,
        create_recording(
            paths[-1],
            form,
            data,
            as_json=as_json,
            sample_rate=sample_rate,
            fields=fields,
            real=bool(carrier),
        ) as output,
        progress(data.size if data else test_bytes) as advance,
    ):
        for frames in messages(framer, data, flush_after) if data else [test_frames]:
            for frame in frames:
                burst = transmitter.burst(frame)
                output.write(carrier.burst(burst) if carrier else burst)
                codes[str(transmitter.format_for(frame).code)] += 1
                advance(sent.add(frame))
            tail = transmitter.flush()
            output.write(carrier.end_message(tail) if carrier else tail)
    written_sps = carrier.sps if carrier else sps
    if as_json:
        counts = {**asdict(sent), "samples": output.samples, "codes": dict(codes)}
        level = {"datatype": output.type.name, "backoff_db": transmitter.backoff_db}
        print_json({"code": code.name, "sps": written_sps, **counts, **level})
    else:
        note(
            f"sent {sent.words('burst')}, {output.samples:,} samples "
            f"of {output.type.name} at {written_sps:g} a symbol; "
            f"back-off {transmitter.backoff_db:.1f} dB"
        )
