# SPDX-License-Identifier: GPL-3.0-or-later
"""When the Receiver's packets leave, and what it says of their times, losses and seams."""

import numpy as np
import pmt
import pytest
from gnuradio import blocks, channels, filter, gr, icsrc
from gnuradio.filter import pfb
from gnuradio.icsrc import blocks as icsrc_blocks
from gnuradio.icsrc import modem
from gnuradio.icsrc.blocks import _receiver_core as _receiving
from gnuradio.icsrc.blocks._pdu import make_dict, pdu_items
from gnuradio.icsrc.codec.framing import Framer

from .radio_link import CODE, FRAME, Link, post, radio_time, running, tag

BURST = modem.Transmitter(CODE).burst
TAPS = filter.firdes.low_pass(1, 1, 0.45, 0.006)
# Each is the blocks before the Receiver, and the samples a symbol that they leave.
FILTERS = {
    "fir": lambda: ([filter.fir_filter_ccf(1, TAPS)], 2),
    "fft": lambda: ([filter.fft_filter_ccf(1, TAPS[100:-100])], 2),
    "rational": lambda: ([filter.rational_resampler_ccc(5, 2)], 5),
    "polyphase": lambda: ([pfb.arb_resampler_ccf(6.15)], 12.3),
    "channel": lambda: ([channels.channel_model(0.01, -0.12, 1.00005, [1, 0.2j])], 2),
}


def air(frames):
    return blocks.vector_source_c(np.concatenate([BURST(frame) for frame in frames]))


@pytest.mark.parametrize("name", FILTERS)
def test_a_packet_behind_a_filter_does_not_wait_for_the_next(until, finish, name):
    (between, sps), sent = FILTERS[name](), []
    link = Link(transmitter := icsrc_blocks.transmitter(CODE), *between, sps=sps)
    with running(link.top):
        for number in range(3):
            sent.append(bytes([number]))
            post(transmitter, sent[-1], end=False)
            until(lambda: link.packets() == sent)
        post(transmitter)
        finish(link.top)
    assert (link.reported("sequence"), link.reported("missed")) == ([0, 1, 2], [0, 0, 0])


@pytest.mark.parametrize("step", [311, 1200, 2500])
def test_early_tries_neither_lose_nor_double_a_burst(step):
    samples = np.concatenate([BURST(icsrc.Frame(b"x", number)) for number in range(3)])
    with modem.Receiver(CODE) as receiver:
        found = []
        for at in range(0, len(samples), step):
            found += receiver.push(samples[at : at + step]) + receiver.try_unfinished(0.3)
        found += receiver.finish()
    assert [(burst.ok, burst.sequence) for burst in found] == [(True, n) for n in range(3)]


@pytest.mark.parametrize("rate_is_tagged", [True, False])
def test_packets_have_their_time_also_after_an_overflow(run, rate_is_tagged):
    frames = [*(framer := Framer(CODE)).message(bytes(FRAME + 1)), *framer.message(b"late")]
    bursts = [BURST(frame) for frame in frames]
    size, rate = len(bursts[0]), 1e4
    tags = [tag(0, "rx_time", radio_time(2**33, 0.9)), tag(9, "rx_time", pmt.PMT_T)]
    tags += [tag(500 + 2 * size, "rx_time", radio_time(2**33 + 60, 0.5))]
    tags += [tag(0, "rx_rate", pmt.from_double(rate))] * rate_is_tagged
    source = blocks.vector_source_c(np.concatenate([np.zeros(500), *bursts]), False, 1, tags)
    link = Link(source, sample_rate=None if rate_is_tagged else rate)
    run(link.top)
    times = [seconds - 2**33 + part for seconds, part in link.reported("rx_time")]
    assert times == pytest.approx([0.95, 0.95 + size / rate, 60.5], abs=1 / rate)
    of_packets = [pmt.to_python(pmt.car(each))["rx_time"] for each in link.messages("ok")]
    assert of_packets == link.reported("rx_time")[::2]


@pytest.mark.skipif(np.dtype("l").itemsize < 8, reason="a PMT integer has 32 bits here")
@pytest.mark.parametrize("count", [0, 2**31, 2**32 - 1, 2**50])
def test_counters_keep_their_type(count):
    entry = pmt.dict_ref(make_dict({"start": count}), pmt.intern("start"), pmt.PMT_NIL)
    assert pmt.to_long(entry) == count


def test_symbols_are_made_only_for_a_reader(run):
    frame, store = icsrc.Frame(b"x"), blocks.message_debug()
    unread, read = Link(air([frame])), Link(air([frame]))
    read.top.msg_connect(read.receiver, "symbols", store, "store")
    run(unread.top)
    run(read.top)
    assert unread.receiver._core.latest.constellation is None
    sent = icsrc.Encoder(CODE).encode_frame(frame).astype(np.float32).view(np.complex64) / 2**0.5
    assert np.mean(np.abs(pdu_items(store.get_message(0), np.complex64) - sent) ** 2) < 0.01


def test_the_status_line_ages(run):
    link = Link(air([icsrc.Frame(b"x")]))
    run(link.top)
    link.receiver._core.latest_at -= 600
    assert link.receiver.status_text().endswith("last burst 10 min ago")


@pytest.mark.parametrize("senders", [(None, None), (1, 2)])
@pytest.mark.parametrize("bases", [(0, 500), (500, 0), (0, 3)])
@pytest.mark.parametrize("lost", [(), ((0, 3), (1, 5))])
def test_stations_that_take_turns_show_only_their_real_losses(run, senders, bases, lost):
    turns = [(who, n) for n in range(8) for who in (0, 1) if (who, n) not in lost]
    check = Framer(CODE).message(b"x")[0].check
    frames = [icsrc.Frame(b"x", bases[w] + n, sender=senders[w], check=check) for w, n in turns]
    link = Link(air(frames), output_type="bytes", on_failure="zeros")
    run(link.top)
    assert link.meter.summary()["frame_errors"] == sum(link.reported("missed")) == len(lost)
    assert link.sink.data().count(0) == len(lost) * FRAME


def test_a_false_loss_is_taken_back_when_the_first_station_returns(until, monkeypatch):
    monkeypatch.setattr(_receiving, "_DOUBT_SECONDS", 0.01)
    link = Link(source := icsrc_blocks.transmitter(CODE, frame_version=0))
    with running(link.top):
        for count, (sequence, errors) in enumerate([(0, 0), (500, 499), (1, 0)], 1):
            source._framer._sequence = sequence
            post(source, b"x", end=False)
            until(
                lambda count=count, errors=errors: link.meter.summary()["frames"] == count + errors
            )
            assert link.meter.summary()["frame_errors"] == errors
            until(lambda count=count: len(link.packets()) == count)


@pytest.mark.parametrize("block", ["receiver", "oamp_decoder"])
@pytest.mark.parametrize("senders", [(1, 2), (1, 1)])
def test_a_splice_is_named_and_counted(run, random_bytes, caplog, block, senders):
    one, other = (Framer(CODE, sender=each).message(random_bytes(4 * FRAME)) for each in senders)
    frames, top, meter = one[:2] + other[2:], gr.top_block(), icsrc_blocks.error_rate_meter()
    if block == "receiver":
        source, decoder = air(frames), icsrc_blocks.receiver(CODE, output_type="bytes")
    else:
        samples = np.concatenate([icsrc.Encoder(CODE).encode_frame(each) for each in frames])
        source, decoder = blocks.vector_source_f(samples), icsrc_blocks.oamp_decoder(CODE)
    top.connect(source, decoder, blocks.null_sink(1))
    top.msg_connect(decoder, "status", meter, "status")
    run(top)
    assert [each.message for each in caplog.records] == [
        f"{block}: the bytes from byte {2 * FRAME} on belong to another message than those before"
    ]
    assert (meter.splices, meter.summary()["frame_errors"]) == (1, 1)


@pytest.mark.parametrize("version", [0, 1])
def test_alternating_messages_are_warned_of_but_are_no_loss(run, random_bytes, caplog, version):
    messages = [Framer(CODE, version).message(random_bytes(3 * FRAME)) for _ in range(2)]
    link = Link(air(sum(zip(*messages, strict=True), ())), output_type="bytes")
    run(link.top)
    assert f"byte {FRAME} is unfinished" in caplog.text
    assert link.meter.summary()["frame_errors"] == 0
