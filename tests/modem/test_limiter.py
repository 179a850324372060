# SPDX-License-Identifier: GPL-3.0-or-later
"""The transmitter's level, peaks and spectrum."""

import dataclasses

import numpy as np
import pytest
from gnuradio import icsrc
from gnuradio.icsrc import modem
from gnuradio.icsrc.modem.transmit import limiter
from scipy import signal

SHORT = icsrc.load_code("short-radio-1024")


def frames(code, count):
    rng = np.random.default_rng(5)
    return [icsrc.Frame(rng.bytes(code.payload_bytes), number) for number in range(count)]


def send(transmitter, count):
    bursts = [transmitter.burst(frame) for frame in frames(transmitter.format.code, count)]
    assert {len(burst) for burst in bursts} == {transmitter.burst_samples}
    return np.concatenate([*bursts, transmitter.flush()])


def level_db(samples, transmitter, count):
    during = count * transmitter.format.symbols * transmitter.format.sps
    return 10 * np.log10(np.sum(np.abs(samples) ** 2) / during)


@pytest.mark.parametrize("continuous", [False, True])
@pytest.mark.parametrize("sps", [2, 3, 4, 16])
def test_a_low_back_off_is_true_clean_and_decodes(sps, continuous):
    transmitter = modem.Transmitter(SHORT, sps, backoff_db=2, continuous=continuous, pad_to=100)
    samples = send(transmitter, 12)
    assert (samples.dtype, len(samples) % 100, transmitter.backoff_db) == (np.complex64, 0, 2)
    assert np.abs(samples).max() < 1
    assert level_db(samples, transmitter, 12) == pytest.approx(-2, abs=0.05)
    f, density = signal.welch(samples, sps, "blackmanharris", 1024, return_onesided=False)
    assert density[np.abs(f) > 0.75].sum() < 10**-4.5 * density.sum()
    with modem.Receiver(SHORT, sps) as receiver:
        bursts = receiver.push(samples) + receiver.finish()
    assert [burst.payload for burst in bursts] == [frame.payload for frame in frames(SHORT, 12)]


def test_peaks_between_the_samples_are_limited_too():
    samples = send(modem.Transmitter(SHORT, 2, backoff_db=2), 4)
    assert np.abs(signal.resample(samples, 8 * len(samples))).max() < 1.06


def test_pilots_preamble_and_data_come_out_with_one_gain():
    transmitter, encoder = modem.Transmitter(SHORT, 4, backoff_db=2), icsrc.Encoder(SHORT)
    layout, sent = transmitter.format, frames(SHORT, 20)
    meant = np.array([layout.insert(encoder.encode_frame(frame)) for frame in sent])
    heard = np.array([np.convolve(transmitter.burst(f), layout.pulse)[64::4] for f in sent])
    data, *known = (
        abs(np.vdot(meant[:, part], heard[:, part]) / np.vdot(meant[:, part], meant[:, part]))
        for part in (layout.data_places, layout.pilot_places, slice(len(layout.preamble)))
    )
    assert known == pytest.approx([data, data], rel=0.015)


def test_a_stream_is_limited_as_if_in_one_piece_and_starts_afresh():
    transmitter = modem.Transmitter(SHORT, 3, backoff_db=2, continuous=True)
    samples, encoder = send(transmitter, 3), icsrc.Encoder(SHORT)
    symbols = [transmitter.format.insert(encoder.encode_frame(f)) for f in frames(SHORT, 3)]
    gains = limiter.find_drive(SHORT, 2).gains(transmitter.format)
    whole = limiter.shape_and_limit((symbols * gains).ravel(), 3)
    errors = np.abs(samples - np.pad(whole, (0, len(samples) - len(whole))))
    assert errors[: 3 * transmitter.burst_samples - 3 * limiter.REACH].max() < 1e-3
    assert errors.max() < 0.02  # the last frame expected a preamble to follow
    np.testing.assert_array_equal(send(transmitter, 3), samples)


@pytest.mark.parametrize(
    ("name", "asked_db"), [("radio-r1.0", None), ("fold-r0.5", 5), ("clip-r0.5", 0)]
)
def test_the_stated_power_is_the_true_one(name, asked_db):
    transmitter = modem.Transmitter(icsrc.load_code(name), backoff_db=asked_db)
    measured_db = level_db(send(transmitter, 6), transmitter, 6)
    assert measured_db == pytest.approx(10 * np.log10(transmitter.power), abs=0.05)
    assert measured_db == pytest.approx(-transmitter.backoff_db, abs=0.05)


def test_a_code_of_rare_high_peaks_gets_its_stated_power_too():
    spikes = icsrc.Group(icsrc.Points([(1.5, 0), (2.5, 1)], "odd"), 1)
    transmitter = modem.Transmitter(icsrc.Code(256, 16, 2048, [spikes]))
    assert level_db(send(transmitter, 60), transmitter, 60) == pytest.approx(-12, abs=0.15)


def test_the_default_follows_the_code_and_not_its_name():
    def default_db(name, **changes):
        code = dataclasses.replace(icsrc.load_code(name), name="mine", snr_db=None, **changes)
        return modem.Transmitter(code).backoff_db

    assert [default_db(name) for name in ("radio-r0.5", "radio-r1.0", "tent-r0.5")] == [3, 5, 12]
    assert (default_db("clip-r0.5"), default_db("clip-r0.5", spread=True)) == (8, 3)
