# SPDX-License-Identifier: GPL-3.0-or-later
"""The Transmitter and the Receiver with flex bursts."""

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, icsrc, pdu
from gnuradio.icsrc import blocks as icsrc_blocks
from gnuradio.icsrc import modem
from gnuradio.icsrc.blocks._pdu import make_pdu
from gnuradio.icsrc.codec.codefile import FLEX_RATES
from gnuradio.icsrc.modem.transmit import limiter

from .radio_link import Link, post, running, tag


def packet(data, **metadata):
    return make_pdu(pmt.to_pmt(metadata), data)


def rates(link):
    return [code.partition("/")[0] for code in link.reported("code")]


def noisy_link(*chain, power, snr_db, **options):
    adder = blocks.add_cc()
    link = Link(*chain, adder, code="flex", **options)
    link.add_noise(adder, 2 * power * 10 ** (-snr_db / 10))
    return link


@pytest.fixture
def bursts_of(run):
    """The samples and the tags of each burst that a Transmitter makes of these messages."""

    def send(*messages, **options):
        top, sink = gr.top_block(), blocks.vector_sink_c()
        transmitter = icsrc_blocks.transmitter("flex", **options)
        top.connect(transmitter, sink)
        post(transmitter, *messages)
        run(top)
        samples, tags = np.array(sink.data(), np.complex64), sink.tags()
        starts = [each.offset for each in tags if str(each.key) == "tx_sob"]
        return [
            (samples[a:b], {str(t.key): (t.offset - a, t.value) for t in tags if a <= t.offset < b})
            for a, b in zip(starts, [*starts[1:], len(samples)], strict=True)
        ]

    return send


@pytest.mark.parametrize("pad_to", [1, 1000])
def test_each_burst_fits_its_frame_and_its_tags_say_so(bursts_of, pad_to):
    timed = packet(bytes(116), tx_time=2.5)
    bursts = bursts_of(bytes(16), timed, bytes(1524 + 16), pad_to=pad_to)
    lengths = [len(samples) for samples, _ in bursts]
    assert lengths[3] == lengths[0] < lengths[1] < lengths[2] / 4
    assert ["tx_time" in tags for _, tags in bursts] == [False, True, False, False]
    for samples, tags in bursts:
        assert len(samples) % pad_to == 0
        assert tags["tx_eob"][0] + 1 == pmt.to_long(tags["packet_len"][1]) == len(samples)


def test_packets_of_random_sizes_and_rates_arrive_in_order_from_two_senders(run):
    rng = np.random.default_rng(3)
    plan = [(int(2000 ** rng.random()), str(rng.choice(FLEX_RATES))) for _ in range(28)]
    plan += [(1600, "flex-r1.0"), (520, "flex-r0.06")]
    senders = [icsrc_blocks.transmitter("flex", sender=number) for number in (0, 1)]
    turns = blocks.tagged_stream_mux(gr.sizeof_gr_complex, "packet_len")
    turns.set_min_output_buffer(1 << 19)
    link = noisy_link(turns, power=senders[0].power, snr_db=14)
    sent = []
    for number, sender in enumerate(senders):
        link.top.connect(sender, (turns, number))
        rng.shuffle(plan)  # the same number of bursts from each, as the multiplexer needs
        sent.append([(rng.bytes(size), rate) for size, rate in plan])
        post(sender, *(packet(data, rate=rate) for data, rate in sent[-1]))
    run(link.top)
    heard = [[], []]
    for message, data in zip(link.messages("ok"), link.packets(), strict=True):
        metadata = pmt.to_python(pmt.car(message))
        heard[metadata["sender"]].append((data, metadata["code"].partition("/")[0]))
    assert heard == sent
    assert link.meter.summary()["frame_errors"] == 0


@pytest.mark.parametrize("options", [{}, {"continuous": True}, {"repair": "10%"}])
def test_the_rate_changes_while_running_with_no_wait(until, random_bytes, monkeypatch, options):
    transmitter = icsrc_blocks.transmitter("flex-r1.0", **options)
    monkeypatch.setattr(limiter, "_trial_bursts", None)  # so that a calibration would fail
    link, sent = Link(transmitter, code="flex-r0.06"), []
    with running(link.top):
        for rate in "flex-r0.06", "flex-r0.5":
            transmitter.set_rate(rate)
            sent += [random_bytes(600), random_bytes(16)]
            post(transmitter, sent[-2], packet(sent[-1], rate="flex-r0.2"), end=False)
            until(lambda sent=sent: link.packets() == sent)
    data = [s for s in map(pmt.to_python, link.messages("status")) if not s.get("repair")]
    names = [status["code"].partition("/")[0].removeprefix("flex-r") for status in data]
    assert names == ["0.06", "0.06", "0.2", "0.5", "0.2"]
    assert [status["sequence"] for status in data] == list(range(5))
    assert len(set(link.reported("sender"))) == 1
    expected = modem.Transmitter("flex-r0.5", continuous="continuous" in options)
    assert (transmitter.rate, transmitter.burst_samples) == ("flex-r0.5", expected.burst_samples)


def test_a_message_in_a_byte_stream_keeps_the_rate_that_it_began_with(
    run, random_bytes, monkeypatch
):
    data = random_bytes(1100 + 1600)
    lengths = [tag(at, "packet_len", pmt.from_long(size)) for at, size in ((0, 1100), (1100, 1600))]
    transmitter = icsrc_blocks.transmitter("flex-r0.06", input_type="bytes")
    burst = modem.Transmitter.burst

    def burst_and_change(self, frame):
        transmitter.set_rate("flex-r1.0")
        return burst(self, frame)

    monkeypatch.setattr(modem.Transmitter, "burst", burst_and_change)
    source = blocks.vector_source_b(list(data), tags=lengths)
    link = Link(source, transmitter, code="flex", output_type="bytes")
    run(link.top)
    assert bytes(link.sink.data()) == data
    assert rates(link) == 3 * ["flex-r0.06"] + 2 * ["flex-r1.0"]


def test_a_bad_rate_is_named_and_loses_no_packet(run, caplog):
    transmitter = icsrc_blocks.transmitter("flex")
    with pytest.raises(ValueError, match="no flex rate"):
        transmitter.set_rate("flex-r0.3")
    transmitter.set_code(icsrc.load_code("flex-r1.0"))
    transmitter.set_code("radio-r0.5")
    link = Link(transmitter, code="flex")
    post(transmitter, *(packet(b"kept", rate=bad) for bad in ("fast", 0.5, [1, 2])))
    run(link.top)
    assert (link.packets(), rates(link)) == (3 * [b"kept"], 3 * ["flex-r1.0"])
    assert caplog.text.count("is no flex rate") == 3
    assert "kept the old code" in caplog.text
    with pytest.raises(ValueError, match="only a flex code"):
        icsrc_blocks.transmitter("short-fold-1024").set_rate("flex-r0.5")


def test_the_buffer_holds_a_burst_of_any_rate(run):
    top, store = gr.top_block(), blocks.message_debug()
    transmitter = icsrc_blocks.transmitter("flex-r1.0")
    to_pdu = pdu.tagged_stream_to_pdu(gr.types.complex_t, "packet_len")
    top.connect(transmitter, to_pdu)
    top.msg_connect(to_pdu, "pdus", store, "store")
    post(transmitter, packet(bytes(500), rate="flex-r0.06"))
    run(top)
    assert (
        pmt.length(pmt.cdr(store.get_message(0))) == modem.Transmitter("flex-r0.06").burst_samples
    )


def test_slowest_leaves_out_the_rates_below_it(run):
    transmitter = icsrc_blocks.transmitter("flex")
    link = Link(transmitter, code="flex", slowest="flex-r0.2")
    post(transmitter, *(packet(rate.encode(), rate=rate) for rate in FLEX_RATES))
    run(link.top)
    assert link.packets() == [rate.encode() for rate in FLEX_RATES[:3]]


@pytest.mark.parametrize(
    ("snr_db", "advice"), [(12, "flex-r1.0"), (5, "flex-r0.5"), (0, "flex-r0.2")]
)
def test_the_status_advises_a_rate(run, snr_db, advice):
    transmitter = icsrc_blocks.transmitter("flex-r0.06")
    link = noisy_link(transmitter, power=transmitter.power, snr_db=snr_db)
    post(transmitter, bytes(116))
    run(link.top)
    assert link.reported("fastest_rate") == [link.receiver.fastest_rate] == [advice]
    assert f"fastest rate {advice}," in link.receiver.status_text()


@pytest.fixture
def receive_without(bursts_of, run, tmp_path):
    """Loses some bursts. Gives the link, whether the File Sink's file is whole, and that file."""

    def receive(lost, *messages, **options):
        bursts = enumerate(bursts_of(*messages, **options))
        kept = np.concatenate([samples for at, (samples, _) in bursts if at not in lost])
        source = blocks.vector_source_c(kept)
        link = Link(source, code="flex", output_type="bytes", on_failure="zeros")
        sink = icsrc_blocks.file_sink(tmp_path / "file")
        link.top.msg_connect(link.receiver, "frames", sink, "frames")
        run(link.top)
        return (
            link,
            sink.whole,
            (tmp_path / ("file" if sink.whole else "file.partial")).read_bytes(),
        )

    return receive


@pytest.mark.parametrize("repair", [0, 0.3])
def test_a_gap_has_the_size_of_its_own_messages_frames(receive_without, random_bytes, repair):
    fast, slow = random_bytes(1600), random_bytes(1100)
    lost = 4 if repair else 3  # the slow message's second frame
    link, whole, file = receive_without(
        [lost], fast, packet(slow, rate="flex-r0.06"), repair=repair
    )
    expected = fast + (slow if repair else slow[:500] + bytes(500) + slow[1000:])
    assert bytes(link.sink.data()) == file == expected
    assert whole == bool(repair)
    assert link.meter.summary()["frame_errors"] == 1


def test_a_gap_of_unknown_size_gets_no_zeros(receive_without, random_bytes):
    slow = random_bytes(516)
    link, whole, file = receive_without([1], b"before", packet(slow, rate="flex-r0.06"))
    assert bytes(link.sink.data()) == file == b"before" + slow[500:]
    assert not whole
