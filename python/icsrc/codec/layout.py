# SPDX-License-Identifier: GPL-3.0-or-later
"""Where all goes in a codeword: rows, column signs, whitening and groups. See docs/format.md."""

import hashlib
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._support.arrays import Octets, Samples, Symbols
from .code import DCT, Code
from .maps import Map

WHITENING_SHIFTS = 256
MAX_RUN_WIDTH = 16
_SHIFTS = {bits: np.array(1 << bits, np.uint8) for bits in (1, 2, 4)}


class Layout(NamedTuple):
    rows: NDArray[np.uint32]
    signs: Samples
    whitening: Octets
    inner_signs: Samples | None  # of a Hadamard transform


def seeded_bytes(label: str, seed: int, count: int) -> Octets:
    """The first ``count`` bytes of the stream that a label and a seed name."""
    stream = hashlib.shake_128(f"icsrc/1/{label}/{seed}".encode())
    return np.frombuffer(stream.digest(count), dtype=np.uint8)


@lru_cache(maxsize=4)
def layout_of(code: Code) -> Layout:
    whitening = seeded_bytes("whitening", code.seed, -(-code.bits // 8) + WHITENING_SHIFTS)
    signs = _signs("signs", code)
    if code.transform == DCT:
        return Layout(_drawn(code.seed, code.columns, code.length), signs, whitening, None)
    # Each group gets whole runs of rows, so that the decoder need not gather its samples.
    width = run_width(code)
    runs = _drawn(code.seed, code.columns // width, -(-code.length // width))
    rows = np.empty(code.length, np.uint32)
    places = np.concatenate([places for _, places in members_of(code)])
    rows[places] = (width * runs[:, None] + np.arange(width)).ravel()[: code.length]
    return Layout(rows, signs, whitening, _signs("inner signs", code))


def run_width(code: Code) -> int:
    """The sections that lie side by side in a Hadamard transform."""
    return min(code.sections & -code.sections, MAX_RUN_WIDTH)


def _drawn(seed: int, choices: int, count: int) -> NDArray[np.uint32]:
    keys = seeded_bytes("rows", seed, 8 * choices).view(">u8").astype(np.uint64)
    # Only the smallest keys need sorting.
    chosen = np.flatnonzero(keys <= np.partition(keys, count - 1)[count - 1])
    return chosen[np.argsort(keys[chosen], kind="stable")[:count]].astype(np.uint32)


def _signs(label: str, code: Code) -> Samples:
    flips = np.unpackbits(seeded_bytes(label, code.seed, -(-code.columns // 8)))
    return 1 - 2 * flips[: code.columns].astype(np.float32)


@lru_cache(maxsize=4)
def members_of(code: Code) -> tuple[tuple[Map, NDArray[np.uint32]], ...]:
    """Each map in use, with the places of its samples in a codeword, in rising order."""
    places = np.arange(code.length, dtype=np.uint32)
    if code.spread:
        sizes = [span.stop - span.start for _, span in code.spans]
        # Within the limit on the length, doubles order these fractions exactly.
        keys = np.concatenate([(np.arange(size) + 0.5) / size for size in sizes])
        places[np.argsort(keys, kind="stable")] = places.copy()
    return tuple((map_, places[span]) for map_, span in code.spans)


def to_symbols(code: Code, octets: Octets) -> Symbols:
    """Cut the first ``code.bits`` bits, most significant first, into one value a section."""
    bits = np.unpackbits(octets, count=code.bits).reshape(code.sections, -1)
    symbols = bits[:, 0].astype(np.uint32)
    for column in bits.T[1:]:
        symbols += symbols
        symbols += column
    return symbols


def to_octets(code: Code, symbols: Symbols) -> Octets:
    """The inverse of ``to_symbols``; spare bits in the last byte are zero."""
    per_byte, spare = divmod(8, code.section_bits)
    if not spare and code.sections % per_byte == 0:
        values = symbols.astype(np.uint8)
        packed = values[::per_byte]
        for place in range(1, per_byte):
            packed = packed * _SHIFTS[code.section_bits] + values[place::per_byte]
        return packed
    bits = np.empty((code.sections, code.section_bits), dtype=np.uint8)
    for place, column in enumerate(bits.T[::-1]):
        column[:] = symbols >> place
    bits &= 1
    return np.packbits(bits)
