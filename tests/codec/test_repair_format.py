# SPDX-License-Identifier: GPL-3.0-or-later
"""Pins frame version 2: an encoder written from docs/format.md alone, and stored vectors."""

import functools
import hashlib
import json
import math
import operator
import zlib
from fractions import Fraction
from pathlib import Path

import pytest
from gnuradio import icsrc
from gnuradio.icsrc.codec.framing import FrameFormat
from gnuradio.icsrc.messages.repair.framer import make_framer

VECTORS = json.loads((Path(__file__).parent / "data" / "repair_vectors.json").read_text())
P = 20
POWERS = [1]
while len(POWERS) < 255:
    POWERS.append(POWERS[-1] << 1 ^ (0x11D if POWERS[-1] & 0x80 else 0))
LOGS = {value: exponent for exponent, value in enumerate(POWERS)}
POINTS = [0, *POWERS]


def little(number, size):
    return number.to_bytes(size, "little")


def padded(data, size):
    return (data + b"\x80").ljust(size, b"\0") if len(data) < size else data


def frame(sequence, sender, check, bits, contents):
    word = sender | check % 2**11 << 13 | bits << 24 | 2 << 26 | check >> 11 << 29
    body = little(sequence, 4) + little(word, 4) + padded(contents, P)
    return body + little(zlib.crc32(body), 4)


@functools.cache
def weight_log(k, row, c):
    """Of data row c in Lagrange's formula for the value in another row."""
    others = (x for x in POINTS[:k] if x != POINTS[c])
    return sum(LOGS[POINTS[row] ^ x] - LOGS[POINTS[c] ^ x] for x in others)


def repair_symbol(symbols, row):
    logs = [weight_log(len(symbols), row, c) for c in range(len(symbols))]

    def value(column):
        terms = (POWERS[(w + LOGS[y]) % 255] for w, y in zip(logs, column, strict=True) if y)
        return functools.reduce(operator.xor, terms, 0)

    return bytes(map(value, zip(*symbols, strict=True)))


def repair_frames(block, sender, share):
    n, size = len(block), len(block[0][1])
    k = math.ceil(n / math.ceil(n / math.floor(255 / (1 + share))))
    width, count = math.ceil(n / k), max(math.ceil(share * n), 1)

    def cell(p):
        return p // width, (p + zlib.crc32(bytes([p // width]))) % width

    table = {}
    for i, (sequence, payload, check, marks) in enumerate(block):
        body, fields = padded(payload, size), check | marks << 14 | (len(payload) < size) << 16
        digest = hashlib.shake_128(little(sequence, 4) + little(fields, 3) + body).digest(4)
        table[cell(i)] = body + little(fields + 2**17 * (int.from_bytes(digest, "little") >> 1), 6)
    for j in range(count):
        row, stripe = cell(k * width + j)
        symbols = [table.get((r, stripe), bytes(size + 6)) for r in range(k)]
        contents = little(k | n - 1 << 8 | j << 28, 6) + repair_symbol(symbols, row)
        bits = (j == count - 1) | (len(contents) < P) << 1
        yield frame(block[0][0], sender, block[-1][2], bits, contents)


def documented_frames(data, share, is_pipe):
    payloads = [data[at : at + P - 12] for at in range(0, len(data) or 1, P - 12)]
    name, crcs, block = zlib.crc32(payloads[0] if is_pipe else data), b"", []
    sender = name % 2**13
    for place, payload in enumerate(payloads):
        crcs += little(zlib.crc32(payload), 4)
        check, marks = zlib.crc32(crcs) % 2**14, (place == len(payloads) - 1) | (place == 0) << 1
        yield frame(place, sender, check, marks | 16, little(place, 4) + little(name, 4) + payload)
        block.append((place, payload, check, marks))
        if marks & 1:
            yield from repair_frames(block, sender, share)
        elif is_pipe and len(block) == 300:
            yield from repair_frames(block[:200], sender, share)
            del block[:200]


def message_of(vector):
    return bytes(n % 251 for n in range(vector["bytes"]))


def summary(frames):
    frames = list(frames)
    return {
        "frames": len(frames),
        "first": frames[0].hex(),
        "last": frames[-1].hex(),
        "sha256": hashlib.sha256(b"".join(frames)).hexdigest(),
    }


@pytest.mark.parametrize("vector", VECTORS)
def test_the_documented_encoder_makes_the_stored_frames(vector):
    frames = documented_frames(message_of(vector), Fraction(vector["share"]), vector["pipe"])
    assert summary(frames) == vector["unwhitened"]


@pytest.mark.parametrize("vector", VECTORS)
def test_the_sender_makes_the_stored_frames(vector):
    code, data = icsrc.clipped_code(64, 16, 512, [0], [1]), message_of(vector)
    framer, form = make_framer(code, repair=float(vector["share"])), FrameFormat(code)
    frames = [*framer.push(data), *framer.finish()] if vector["pipe"] else framer.message(data)
    assert summary(form._block(form.to_symbols(each)) for each in frames) == vector["unwhitened"]
    assert [form.check(form.to_symbols(each)) for each in frames] == frames
