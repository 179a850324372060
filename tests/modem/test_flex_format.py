# SPDX-License-Identifier: GPL-3.0-or-later
"""A flex transmitter that follows docs/burst.md, and shares only the encoder with the product."""

import hashlib
import json
import math
from pathlib import Path

import numpy as np
import pytest
from gnuradio import icsrc
from gnuradio.icsrc import modem

SPS = 3
# The chirp's length, the name's, the first number, its first bits, and the default back-off.
RATES = {
    "flex-r1.0": (64, 32, 0, "74936f1d", 5),
    "flex-r0.5": (64, 32, 48, "5c5b861e", 3),
    "flex-r0.2": (128, 96, 0, "4c37508f", 3),
    "flex-r0.06": (512, 256, 0, "d4e9e7c6", 3),
}


def known(text, first, count):
    octets = hashlib.shake_128(text.encode()).digest((first + count) // 4 + 1)
    bits = [int(bit) for octet in octets for bit in f"{octet:08b}"]
    pairs = (bits[2 * m : 2 * m + 2] for m in range(first, first + count))
    return [complex(1 - 2 * a, 1 - 2 * b) / math.sqrt(2) for a, b in pairs]


def burst_by_the_manual(rate, frame):
    chirp, name, first_number, *_ = RATES[rate]
    ladder = json.loads((Path(icsrc.__file__).parent / f"presets/flex/{rate}.json").read_text())
    sizes = [int(entry["name"].partition("/")[2]) for entry in ladder]
    place = sizes.index(min(size for size in sizes if size >= len(frame.payload)))
    codeword = icsrc.Encoder(ladder[place]["name"]).encode_frame(frame)
    gap = 14 if len(codeword) < 4096 else 24
    data = [*(codeword[0::2] + 1j * codeword[1::2]) / math.sqrt(2)]
    data += [0] * (-len(data) % gap)

    symbols = [np.exp(1j * np.pi * (k - chirp / 2) ** 2 / chirp) for k in range(chirp)]
    symbols += known(f"icsrc/1/names/{chirp}", (first_number + place) * name, name)
    for block, pilot in enumerate(known("icsrc/1/pilots/0", 0, len(data) // gap)):
        symbols += [*data[gap * block : gap * (block + 1)], pilot]
    t = np.arange(-8 * SPS, 8 * SPS + 1) / SPS + 1e-7
    pulse = (np.sin(0.75 * np.pi * t) + t * np.cos(1.25 * np.pi * t)) / (np.pi * t * (1 - t**2))
    pulse *= math.sqrt(SPS / np.sum(pulse**2))
    return np.pad(np.convolve(np.kron(symbols, np.eye(SPS)[0]), pulse), (0, SPS * chirp // 4))


@pytest.mark.parametrize("size", [0, 16, 212, 213, 500])
@pytest.mark.parametrize("rate", RATES)
def test_a_burst_is_as_the_manual_specifies(rate, size):
    frame = icsrc.Frame(bytes(range(250))[: size // 2] * 2 + b"!" * (size % 2), 7)
    wanted = burst_by_the_manual(rate, frame)
    burst = modem.Transmitter(rate, SPS, backoff_db=20).burst(frame)
    np.testing.assert_allclose(10 * burst, wanted, rtol=0.01, atol=0.02)  # it fades the tails
    with modem.Receiver("flex", SPS) as receiver:
        assert [each.frame for each in receiver.push(wanted / 10) + receiver.finish()] == [frame]


@pytest.mark.parametrize("rate", RATES)
def test_the_stored_names_and_levels_hold(rate):
    chirp, _, _, first_bits, backoff_db = RATES[rate]
    transmitter = modem.Transmitter(rate)
    name = transmitter.format_for(icsrc.Frame(b"")).known[chirp : chirp + 16]
    assert np.packbits(name.view(np.float32) < 0).tobytes().hex() == first_bits
    assert transmitter.backoff_db == pytest.approx(backoff_db)


def test_the_manuals_example_has_its_length():
    assert len(modem.Transmitter("flex-r0.5", SPS).burst(icsrc.Frame(bytes(16)))) == 368 * SPS
