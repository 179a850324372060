# SPDX-License-Identifier: GPL-3.0-or-later
"""Pins the format: an encoder written from docs/format.md alone, and stored vectors."""

import functools
import hashlib
import json
import math
import zlib
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
from gnuradio import icsrc
from gnuradio.icsrc.codec.codefile import code_from_dict, code_to_dict
from scipy.linalg import hadamard

VECTORS = json.loads((Path(__file__).parent / "data" / "vectors.json").read_text())


def bit_string(octets):
    return "".join(f"{octet:08b}" for octet in octets)


def documented_fold(group, z):
    w, phase = group["frequency"], 0 if group["even"] else math.pi / 2
    t = {k: math.exp(-((k * w) ** 2) / 2) * math.cos(k * phase) / k**2 for k in range(1, 65)}
    mean = math.pi / 2 - 4 / math.pi * sum(t[k] for k in t if k % 2)
    square = math.pi**2 / 3 + 4 * sum((-1) ** k * t[k] for k in t)
    return (math.acos(math.cos(w * z + phase)) - mean) / math.sqrt(square - mean**2)


def unscaled(group, z):
    if group["map"] == "fold":
        angle = np.arccos(np.cos(group["frequency"] * z + (0 if group["even"] else math.pi / 2)))
        return np.clip(2 * angle / math.pi - 1, -group["clip"], group["clip"])
    symmetry = group.get("symmetry", "none")
    values = np.interp(z if symmetry == "none" else abs(z), *zip(*group["points"], strict=True))
    return np.where(z < 0, -values, values) if symmetry == "odd" else values


@functools.cache
def mean_and_deviation(text):
    z = (np.arange(-700_000, 700_000) + 0.5) / 1e5
    values, weights = unscaled(json.loads(text), z), np.exp(-(z**2) / 2)
    mean = np.average(values, weights=weights)
    return mean, math.sqrt(np.average((values - mean) ** 2, weights=weights))


def documented_map(group, z):
    if group["map"] == "points" or group.get("clip", 1) < 1:
        mean, deviation = mean_and_deviation(json.dumps(group))
        return float(unscaled(group, z) - mean) / deviation
    if group["map"] == "fold":
        return documented_fold(group, z)
    if group["ratio_db"] <= -100:
        return 1.0 if z >= 0 else -1.0
    if group["ratio_db"] >= 30:
        return z
    e = 10 ** (group["ratio_db"] / 20)
    p = math.erf(e / math.sqrt(2))
    power = p - 2 * e * math.exp(-e * e / 2) / math.sqrt(2 * math.pi) + e * e * (1 - p)
    return min(max(z, -e), e) / math.sqrt(power)


@functools.cache
def documented_mixer(size):
    q = next(q for q in (7, 5, 3, 1) if size % q == 0)
    return np.kron(2 / q - np.eye(q), hadamard(size // q)) / math.sqrt(size // q)


def documented_hadamard(spec, stream, entries):
    """The transform's values, in the order in which the groups take them."""
    sections, size = spec["sections"], spec["section_size"]
    width = math.gcd(sections, 16)
    runs = sections * size // width
    table = np.zeros((runs, width))
    for column, x in entries.items():
        section, position = divmod(column, size)
        table[section // width * size + position, section % width] = x
    bits = bit_string(stream("inner signs", table.size // 8 + 1))
    signs = np.reshape([(-1) ** int(bit) for bit in bits[: table.size]], table.shape)
    table = documented_mixer(runs) @ (signs * (table @ documented_mixer(width)))
    keys = stream("rows", 8 * runs)
    return table[sorted(range(runs), key=lambda run: keys[8 * run : 8 * run + 8])].ravel()


def documented_encoder(spec, payload, sequence, flags, places, version=0):
    def stream(label, count):
        return hashlib.shake_128(f"icsrc/1/{label}/{spec['seed']}".encode()).digest(count)

    sections, size, length = spec["sections"], spec["section_size"], spec["length"]
    n, b = sections * size, int(math.log2(size)) + spec["signed"]
    keys = stream("rows", 8 * n)
    rows = sorted(range(n), key=lambda row: keys[8 * row : 8 * row + 8])
    signs = bit_string(stream("signs", n // 8 + 1))

    frame = sequence.to_bytes(4, "little") + len(payload).to_bytes(3, "little") + bytes([flags])
    if version == 1:
        sender = zlib.crc32(payload) % 2**13
        check = zlib.crc32(zlib.crc32(payload).to_bytes(4, "little")) % 2**14
        word = sender | check % 2**11 << 13 | flags << 24 | 1 << 26 | 1 << 28 | check >> 11 << 29
        frame, payload = frame[:4] + word.to_bytes(4, "little"), payload + b"\x80"
    frame += payload.ljust(sections * b // 8 - 12, b"\0")
    frame += zlib.crc32(frame).to_bytes(4, "little") + b"\0"
    w = stream("whitening", len(frame) + 256)
    bits = bit_string(octet ^ w[i + frame[0] if i else 0] for i, octet in enumerate(frame))

    levels, keys = spec.get("energies", [1]), stream("energies", 8 * sections)
    order = sorted(range(sections), key=lambda section: keys[8 * section : 8 * section + 8])
    energies = {section: levels[j * len(levels) // sections] for j, section in enumerate(order)}
    scale = size * sections / sum(energies.values())

    entries = {}
    for section in range(sections):
        u = int(bits[section * b : section * b + b], 2)
        position, negative = divmod(u, 2) if spec["signed"] else (u, 0)
        column = section * size + position
        entries[column] = math.sqrt(scale * energies[section]) * (-1) ** (
            negative + int(signs[column])
        )

    shares = [Fraction(str(group["fraction"])) for group in spec["groups"]]
    ends = [
        int(length * sum(shares[: g + 1]) / sum(shares) + Fraction(1, 2))
        for g in range(len(shares))
    ]
    sizes = [end - start for start, end in zip([0, *ends], ends, strict=False)]
    members = [(g, j, size) for g, size in enumerate(sizes) for j in range(size)]
    if spec.get("spread", spec["version"] > 1):
        # Whole numbers that are in the order of the fractions, and equal only if those are.
        members.sort(key=lambda member: ((2 * member[1] + 1) << 60) // member[2])
    is_hadamard = spec.get("transform") == "hadamard"
    values = documented_hadamard(spec, stream, entries) if is_hadamard else None
    for m in places:
        g, j, _ = members[m]
        if is_hadamard:
            z = values[sum(sizes[:g]) + j]
        else:
            k = rows[m]
            z = sum(x * math.cos(math.pi * k * (2 * c + 1) / (2 * n)) for c, x in entries.items())
            z *= math.sqrt((2 if k else 1) / n)
        yield documented_map(spec["groups"][g], z)


@pytest.mark.parametrize("name", VECTORS)
def test_the_documented_encoder_makes_the_stored_samples(name):
    vector = VECTORS[name]
    arguments = (vector["payload"].encode(), vector["sequence"], vector["flags"], vector["places"])
    samples = list(documented_encoder(vector["code"], *arguments))
    np.testing.assert_allclose(samples, vector["samples"], atol=1e-6)


@pytest.mark.parametrize("name", VECTORS)
def test_each_back_end_makes_the_stored_samples(name, backend):
    vector = VECTORS[name]
    first, last = bool(vector["flags"] & 2), bool(vector["flags"] & 1)
    frame = icsrc.Frame(vector["payload"].encode(), vector["sequence"], first, last)
    samples = icsrc.Encoder(code_from_dict(vector["code"]), backend).encode_frame(frame)
    np.testing.assert_allclose(samples[vector["places"]], vector["samples"], atol=1e-4)


@pytest.mark.parametrize("name", icsrc.preset_names())
def test_a_preset_never_changes(name):
    assert icsrc.load_code(name) == code_from_dict(VECTORS[name]["code"])
    assert code_to_dict(icsrc.load_code(name))["name"] == name


@pytest.mark.parametrize("version", [0, 1])
def test_a_message_of_one_frame_is_as_documented(version):
    code, places = icsrc.load_code("short-radio-1024"), range(0, 2048, 41)
    wanted = list(documented_encoder(code_to_dict(code), b"one frame", 0, 3, places, version))
    samples = icsrc.encode(code, b"one frame", frame_version=version)[0]
    np.testing.assert_allclose(samples[places], wanted, atol=1e-4)


@pytest.mark.parametrize("sections", [4, 5, 6, 7])
def test_the_narrowest_runs_are_as_documented(sections, backend):
    code = icsrc.clipped_code(sections, 8, 29, [300], [1], transform="hadamard")
    spec, bits = code_to_dict(code), np.zeros(code.bits, np.uint8)

    def stream(label, count):
        return hashlib.shake_128(f"icsrc/1/{label}/1".encode()).digest(count)

    # Too short for a frame, so the values are the whitening alone.
    values, signs = bit_string(stream("whitening", 3)), bit_string(stream("signs", 7))
    columns = [8 * at + int(values[3 * at : 3 * at + 3], 2) for at in range(sections)]
    entries = {column: math.sqrt(8) * (-1) ** int(signs[column]) for column in columns}
    samples = icsrc.Encoder(code, backend).encode_bits(bits)
    np.testing.assert_allclose(samples, documented_hadamard(spec, stream, entries)[:29], atol=1e-5)
