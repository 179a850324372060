# SPDX-License-Identifier: GPL-3.0-or-later
"""Flex bursts: any size and rate, to a receiver that was told neither."""

import itertools
import tracemalloc
from functools import partial

import numpy as np
import pytest
from gnuradio import icsrc
from gnuradio.icsrc import modem
from gnuradio.icsrc.channel.impairments import Impairments, impair
from gnuradio.icsrc.codec.codefile import FLEX_RATES, flex_codes
from gnuradio.icsrc.codec.frame_decoder import FrameDecoder
from gnuradio.icsrc.codec.framing import Protected, Repair, room_for
from gnuradio.icsrc.codec.rescue import MAX_CHECKS
from gnuradio.icsrc.modem import flex
from gnuradio.icsrc.modem.burst import PULSE_REACH
from gnuradio.icsrc.modem.demodulate import attempts

from . import chunks

pytestmark = pytest.mark.filterwarnings("error")
MIXED = [
    ("flex-r0.5", 16),
    ("flex-r1.0", 0),
    ("flex-r0.06", 5),
    ("flex-r0.5", 300),
    ("flex-r0.2", 30),
    ("flex-r1.0", 100),
    ("flex-r0.5", 1),
]


def send(packets, sps=2, **settings):
    """The frames, and each one's samples at unit power."""
    transmitter, frames, parts = modem.Transmitter("flex", sps, **settings), [], []
    for number, (rate, size) in enumerate(packets):
        transmitter.set_rate(rate)
        frames.append(icsrc.Frame(np.random.default_rng(number).bytes(size), number))
        parts.append(transmitter.burst(frames[-1]) / transmitter.power**0.5)
    return frames, [*parts, transmitter.flush() / transmitter.power**0.5]


def hear(parts, snr_db=12, sps=2, seed=0, **settings):
    usual = {"delay": 77.3, "phase_deg": 123, "frequency_offset": -0.05, "gain_db": -30}
    channel = Impairments(snr_db, **usual | settings)
    return impair(np.pad(np.concatenate(parts), (0, 200)), channel, sps, 1.0, seed)


receive = partial(chunks.receive, "flex")


def frames_of(bursts):
    return [burst.frame if burst.ok else burst.cause for burst in bursts]


def symbols(first, last):
    return slice(2 * (PULSE_REACH + first), 2 * (PULSE_REACH + last))


@pytest.mark.parametrize("rate", FLEX_RATES)
def test_every_code_arrives_back_to_back_under_its_name(kernel, rate):
    codes = flex_codes(rate)
    frames, parts = send([(rate, code.payload_bytes) for code in codes])
    bursts = receive(hear(parts, max(code.snr_db for code in codes) + 2))
    assert frames_of(bursts) == frames
    assert [burst.code for burst in bursts] == [code.name for code in codes]


@pytest.mark.parametrize("rate", FLEX_RATES)
def test_a_frame_gets_the_smallest_burst_that_holds_it(rate):
    transmitter = modem.Transmitter(rate)
    sizes = sorted(code.payload_bytes for code in flex_codes(rate))
    for size, larger in itertools.pairwise(sizes):
        chosen = (transmitter.format_for(icsrc.Frame(bytes(n))) for n in (size, size + 1))
        assert [layout.code.payload_bytes for layout in chosen] == [size, larger]
    with pytest.raises(icsrc.InputError, match=str(sizes[-1])):
        transmitter.burst(icsrc.Frame(bytes(sizes[-1] + 1)))


@pytest.mark.parametrize("continuous", [False, True])
def test_mixed_rates_arrive_in_order_with_any_chunking(backend, continuous):
    frames, parts = send(MIXED, continuous=continuous, backend=backend)
    heard = hear(parts, clock_offset_ppm=50, dc_db=0)
    whole = receive(heard, backend=backend)
    assert frames_of(whole) == frames
    for sizes in (61,), (1, 1000, 0, 333), (4096,):
        assert receive(heard, sizes=sizes, backend=backend) == whole


@pytest.mark.parametrize("snr_db", [20, 60])
def test_a_strong_burst_passes_for_no_other(snr_db):
    frames, parts = send(MIXED * 3)
    assert frames_of(receive(hear(parts, snr_db))) == frames


@pytest.mark.parametrize(
    ("channel", "settings"),
    [
        ({"mirror": True}, {}),
        ({"frequency_offset": 0.25}, {}),
        ({"frequency_offset": -0.9}, {"max_offset": 1.0}),
        ({"resample": 2.048, "offset": -1.6}, {"sps": 8.192, "offset": -1.6}),
        ({"resample": 0.65}, {"sps": 2.6}),
    ],
    ids=str,
)
def test_the_signal_may_lie_anywhere(channel, settings):
    frames, parts = send(MIXED, 4)
    bursts = receive(hear(parts, sps=4, **channel), **{"sps": 4} | settings)
    assert frames_of(bursts) == frames
    assert {burst.mirrored for burst in bursts} == {"mirror" in channel}


def test_frames_with_longer_headers_fit():
    transmitter, sizes = modem.Transmitter("flex"), range(6, 30)
    kinds = Protected(3, 77), Repair(5, 2, 1, True)
    frames = [
        icsrc.Frame(b"\x80" * size, size, False, False, sender=9, protection=protection)
        for size in sizes
        for protection in kinds
    ]
    assert all(transmitter.format_for(f).code.payload_bytes >= room_for(f) for f in frames)
    bursts = receive(hear([*map(transmitter.burst, frames)], 20))
    assert [(b.payload, b.protection) for b in bursts] == [
        (f.payload, f.protection) for f in frames
    ]


@pytest.mark.parametrize("size", [8, 400])
def test_a_burst_before_a_pause_comes_out_once(size):
    frames, parts = send([("flex-r0.5", size)])
    heard = hear(parts)
    cut = 77 + int(0.95 * len(parts[0]))
    with modem.Receiver("flex") as receiver:
        bursts = receiver.push(heard[:cut]) + receiver.try_unfinished(0.9)
        while receiver.pending:
            bursts += receiver.collect(wait=True)
        assert frames_of(bursts) == frames
        assert receiver.push(heard[cut:]) + receiver.finish() == []


@pytest.mark.parametrize(("slowest", "rates"), [("flex-r0.5", 2), ("flex-r0.2", 3)])
def test_the_low_rates_can_be_left_out(slowest, rates):
    frames, parts = send(MIXED)
    wanted = [f for f, (rate, _) in zip(frames, MIXED, strict=True) if rate in FLEX_RATES[:rates]]
    assert frames_of(receive(hear(parts), slowest=slowest)) == wanted


@pytest.mark.parametrize("rate", FLEX_RATES)
def test_an_unknown_name_is_reported_and_never_decoded(rate, monkeypatch):
    transmitter, frame = modem.Transmitter(rate), icsrc.Frame(b"from a later release")
    layout, family = transmitter.format_for(frame), flex.families_down_to(rate)[-1]
    known = layout.known.copy()
    known[family.chirp : layout.head] = flex.names_of(family)[-1]
    with monkeypatch.context() as patch:
        patch.setattr(layout, "known", known)
        strange = transmitter.burst(frame)
    first, second = receive(hear([strange, transmitter.burst(frame)], 15))
    assert (first.ok, first.cause, first.code, first.attempts) == (False, "unknown code", None, 0)
    assert second.frame == frame


@pytest.mark.parametrize("size", [60, 116, 400, 1500])
def test_a_burst_whose_name_is_lost_is_known_by_its_pilots(size):
    frames, parts = send([("flex-r0.5", size), ("flex-r0.5", 8)])
    parts[0][symbols(64, 96)] = 0
    assert frames_of(receive(hear(parts, 8))) == frames


@pytest.mark.parametrize("size", [700, 1500])
def test_a_long_burst_whose_chirp_is_lost_is_found_by_its_pilots(size):
    frames, parts = send([("flex-r0.5", size)])
    parts[0][symbols(0, 96)] = 0
    assert frames_of(receive(hear(parts, 5))) == frames


def test_all_attempts_at_all_guesses_share_the_checks_of_one_frame(monkeypatch):
    allowed, decode = [], FrameDecoder.decode

    def counting(decoder, *arguments):
        allowed.append((decoder.code, arguments[-1]))
        return decode(decoder, *arguments)

    monkeypatch.setattr(FrameDecoder, "decode", counting)
    monkeypatch.setattr(attempts, "_HOPELESS", 0)
    _, parts = send([("flex-r1.0", 400)])
    parts[0][symbols(64, 96)] = 0
    (burst,) = receive(hear(parts, 3.5))
    assert not burst.ok
    assert len({code for code, _ in allowed}) > 1
    assert MAX_CHECKS / 2 < sum(checks for _, checks in allowed) <= MAX_CHECKS


HARMS = [
    {},
    {"echo_db": 0, "echo_delay": 3},
    {"tone_db": 15, "tone_frequency": 0.1},
    {"pulse_db": 25, "pulse_width": 20, "pulse_duty": 0.3},
    {"doppler": 0.01},
    {"drop": 94, "drop_at": 330},
    {"drop": 5000, "drop_at": 300},
    {"underrun": 300, "underrun_at": 240},
    {"gain_step_db": -40, "gain_step_at": 320},
]


@pytest.mark.parametrize("rate", FLEX_RATES)
def test_the_smallest_bursts_fail_with_a_cause(kernel, rate):
    (frame,), parts = send([(rate, 0)])
    snr_db, found = max(code.snr_db for code in flex_codes(rate)), set()
    with modem.Receiver("flex", threads=1) as receiver:
        for seed, (harm, under_db) in enumerate(itertools.product(HARMS, (-3, 4))):
            heard = hear(parts, snr_db - under_db, seed=seed, **harm)
            bursts = receiver.push(heard) + receiver.finish()
            assert [burst.frame for burst in bursts if burst.ok] in ([], [frame])
            found |= {burst.cause for burst in bursts if not burst.ok}
    assert len(found) > 1
    assert None not in found


def test_noise_gives_no_burst_and_takes_no_more_memory_as_it_goes_on(kernel):
    rng, used = np.random.default_rng(4), []
    with modem.Receiver("flex", threads=1) as receiver:
        tracemalloc.start()
        for _ in range(12):
            assert receiver.push(rng.standard_normal(1 << 20, np.float32).view("c8")) == []
            used.append(tracemalloc.get_traced_memory()[0])
        tracemalloc.stop()
        assert receiver.finish() == []
    assert max(used[6:]) < 1.1 * max(used[:6]) < 20e6


@pytest.mark.parametrize("backoff_db", [4, 12, 40, 100])
def test_any_backoff_gives_its_power(backend, backoff_db):
    transmitter = modem.Transmitter("flex", backoff_db=backoff_db, continuous=True, backend=backend)
    burst = transmitter.burst(frame := icsrc.Frame(bytes(500)))
    assert 10 * np.log10(np.mean(np.abs(burst) ** 2)) == pytest.approx(-backoff_db, abs=0.2)
    assert frames_of(receive(np.concatenate([burst, transmitter.flush()]))) == [frame]


def test_the_recommended_rate_falls_with_the_snr():
    rates = [flex.fastest_rate(snr_db, 100) for snr_db in (12, 4, -1, -6, -12)]
    assert rates == [*FLEX_RATES, None]


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: modem.Receiver("flex", slowest="flex-r0.3"), "no flex rate"),
        (lambda: modem.Receiver("radio-r0.5", slowest="flex-r0.5"), "only a flex receiver"),
        (lambda: modem.Transmitter("flex").set_rate("radio-r0.5"), "no flex rate"),
        (lambda: modem.Transmitter("radio-r0.5").set_rate("flex-r0.5"), "only a flex transmitter"),
    ],
)
def test_bad_settings_are_named(make, cause):
    with pytest.raises(icsrc.InputError, match=cause):
        make()


def receive_with_a_pause(samples, pause):
    with modem.Receiver("flex", threads=2) as receiver:
        bursts = receiver.push(samples[:pause]) + receiver.try_unfinished(0.9)
        while receiver.pending:
            bursts += receiver.collect(wait=True)
        assert bursts
        return bursts + receiver.push(samples[pause:]) + receiver.finish()


def test_a_burst_decoded_in_a_pause_does_not_hide_a_slower_one():
    frames, parts = send([("flex-r1.0", 1), ("flex-r0.06", 1)])
    bursts = receive_with_a_pause(np.concatenate(parts), len(parts[0]))
    assert [burst.frame for burst in bursts] == frames


def test_many_bursts_decoded_in_a_pause_come_once():
    frames, parts = send([("flex-r0.06", 1)] + [("flex-r1.0", 1)] * 12, continuous=True)
    parts[0][2 * 520 : 2 * 790] = 0  # without its name, it holds up those that follow
    samples = np.concatenate(parts)
    assert [burst.frame for burst in receive_with_a_pause(samples, len(samples))] == frames


def test_a_few_pilots_do_not_overrule_the_start_that_the_name_gave():
    """In one of these bursts, data symbols match the six pilots by chance."""
    frames, parts = send([("flex-r1.0", 8)] * 100, continuous=True)
    assert frames_of(receive(hear(parts, 20), backend="numpy", slowest="flex-r0.5")) == frames
