# SPDX-License-Identifier: GPL-3.0-or-later
"""Interleaved I and Q as files store them, and the names that such files go by."""

import os
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from .._support.errors import InputError, brief
from .._support.text import plain, suggest

CHUNK_BYTES = 1 << 18
WAV, RF64, SIGMF = "wav", "rf64", "sigmf"


@dataclass(frozen=True)
class IqType:
    """How I and Q are each stored. Integers span -1 to 1 around the value `zero`.

    A `real` type, as of a sound card, stores I alone, and its Q is zero.
    """

    kind: str  # "f", "i" or "u", as in NumPy
    width: int  # bytes
    zero: float = field(default=0.0, compare=False)
    order: str = "<"
    real: bool = field(default=False, compare=False)

    @property
    def sample_bytes(self) -> int:
        return self.width if self.real else 2 * self.width

    @property
    def name(self) -> str:
        """As SigMF spells it."""
        ending = "" if self.width == 1 else "_le" if self.order == "<" else "_be"
        return f"{'r' if self.real else 'c'}{self.kind}{8 * self.width}{ending}"

    def decode(self, data: bytes) -> NDArray[np.complex64]:
        """The whole samples in `data`."""
        count = len(data) // self.sample_bytes * (1 if self.real else 2)
        stored: NDArray[Any]
        if self.width == 3:
            wide = np.zeros((count, 4), np.uint8)
            wide[:, 1:] = np.frombuffer(data, np.uint8, 3 * count).reshape(count, 3)
            stored = wide.view("<i4").ravel() >> 8
        else:
            stored = np.frombuffer(data, self._dtype, count)
        with np.errstate(over="ignore", invalid="ignore"):
            if self.kind != "f":  # in their own type, unsigned values under `zero` would wrap
                stored = (stored.astype(np.float64) - self.zero) / self._full_scale
            if self.real:
                return stored.astype(np.complex64)
            return stored.astype(np.float32).view(np.complex64)

    def encode(self, samples: NDArray[np.complex64]) -> bytes:
        """Integers saturate."""
        values = np.ascontiguousarray(samples, np.complex64).view(np.float32)
        if self.real:
            values = values[::2]
        if self.kind == "f":
            return values.astype(self._dtype, copy=False).tobytes()
        limits = np.iinfo(self._dtype)
        levels = np.nan_to_num(values).astype(np.float64) * self._full_scale + self.zero
        return bytes(np.clip(np.rint(levels), limits.min, limits.max).astype(self._dtype).tobytes())

    @property
    def _dtype(self) -> "np.dtype[Any]":
        return np.dtype(f"{self.order}{self.kind}{self.width}")

    @property
    def _full_scale(self) -> float:
        return 2.0 ** (8 * self.width - 1)


RAW_TYPES = {
    "cf32": IqType("f", 4),
    "cu8": IqType("u", 1, 127.5),
    "cs8": IqType("i", 1),
    "cs16": IqType("i", 2),
    "cu16": IqType("u", 2, 32768),
    "cf64": IqType("f", 8),
}
FORMATS = (*RAW_TYPES, WAV, RF64, SIGMF)

# Each serves as a name for --format and as an extension. The number in a "complex" name
# counts the bits of I and Q together, and that in "c16" those of each.
_ALIASES = {
    "cf32": ("fc32", "cfile", "complex", "complex64", "cf32_le"),
    "cu8": ("rtl_sdr", "complex16u"),
    "cs8": ("sc8", "ci8", "hackrf", "complex16s"),
    "cs16": ("sc16", "ci16", "ci16_le", "c16", "complex32s"),
    "cu16": ("cu16_le", "complex32u"),
    "cf64": ("fc64", "complex128", "cf64_le"),
    WAV: ("wave",),
    RF64: (),
    SIGMF: ("sigmf-meta", "sigmf-data", "sigmf.gz", "sigmf.xz", "sigmf.zip"),
}
_NAMES = {alias: name for name in FORMATS for alias in (name, *_ALIASES[name])}
# Date, time, frequency and sample rate. A user's own words may stand around them.
_GQRX = re.compile(r"gqrx_[0-9]{8}_[0-9]{6}_-?[0-9]+_([0-9]{1,12})_fc(?![a-z0-9]).*\.raw$", re.I)


def format_named(text: str) -> str:
    name = plain(text).lower().lstrip(".")
    if name not in _NAMES:
        raise InputError(f"unknown format {brief(text)}; {suggest('', FORMATS)}")
    return _NAMES[name]


def format_by_extension(path: str) -> str | None:
    name = os.path.basename(path).lower()
    if _GQRX.search(name):
        return "cf32"
    return next((known for alias, known in _NAMES.items() if name.endswith(f".{alias}")), None)


def sample_rate_by_name(path: str) -> float | None:
    match = _GQRX.search(os.path.basename(path))
    return (float(match[1]) or None) if match else None


def read_chunks(stream: BinaryIO, name: str, size: int | None = None) -> Iterator[bytes]:
    """Up to `size` bytes, in pieces as they come: a live pipe is never waited on for more."""
    read = getattr(stream, "read1", stream.read)
    while size is None or size > 0:
        try:
            chunk = read(CHUNK_BYTES if size is None else min(size, CHUNK_BYTES))
        except OSError as error:
            raise InputError(f"cannot read {name}: {error.strerror or error}") from error
        if not chunk:
            return
        size = None if size is None else size - len(chunk)
        yield chunk


@dataclass
class Recording:
    """A stream of complex samples, whatever holds it. It can be read once."""

    name: str
    type: IqType
    chunks: Iterable[bytes]
    size: int | None = None  # bytes, roughly, if known
    sample_rate: float | None = None
    header_bytes: int = 0
    metadata: dict[str, Any] | None = None  # SigMF's
    bytes_read: int = 0

    def blocks(self) -> Iterator[NDArray[np.complex64]]:
        rest = b""
        for chunk in self.chunks:
            self.bytes_read += len(chunk)
            data = rest + chunk
            rest = data[len(data) - self.leftover_bytes :]
            yield self.type.decode(data)

    @property
    def samples_read(self) -> int:
        return self.bytes_read // self.type.sample_bytes

    @property
    def leftover_bytes(self) -> int:
        return self.bytes_read % self.type.sample_bytes
