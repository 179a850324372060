# SPDX-License-Identifier: GPL-3.0-or-later
"""WAV of two channels, I on the left and Q on the right, or of one real channel.

Python's `wave` reads no floats, and SciPy's reader neither streams nor takes wrong sizes.
"""

import re
import struct
from collections.abc import Iterator
from dataclasses import replace
from typing import BinaryIO

from .._support.errors import InputError
from .iq import IqType, Recording, read_chunks

DEFAULT_SAMPLE_RATE = 48_000

_PCM, _FLOAT, _EXTENSIBLE = 1, 3, 0xFFFE
_CHUNK = struct.Struct("<4sI")
_FORMAT = struct.Struct("<HHIIHH")
_DS64 = struct.Struct("<QQQI")  # RF64's sizes: the file, the data, the samples, a table's entries
_UNKNOWN_SIZE = 0xFFFFFFFF
_UNKNOWN_LONG_SIZE = (1 << 63) - 1  # some readers take the sizes as signed
_CHUNK_NAME = re.compile(rb"[\w ]{4}")
_MAX_HEADER_BYTES = 1 << 24
_TRAILERS = (b"LIST", b"id3 ", b"ID3 ", b"auxi", b"JUNK", b"cue ", b"bext", b"iXML", b"PEAK")
_TYPES = {
    (_PCM, 1): IqType("u", 1, 128),
    **{(_PCM, width): IqType("i", width) for width in (2, 3, 4)},
    **{(_FLOAT, width): IqType("f", width) for width in (4, 8)},
}


def is_wav(head: bytes) -> bool:
    return head[:4] in (b"RIFF", b"RF64", b"BW64") and head[8:12] == b"WAVE"


def read_wav(stream: BinaryIO, name: str, size: int | None) -> Recording:
    position = 0

    def take(count: int) -> bytes:
        nonlocal position
        position += count
        if position > _MAX_HEADER_BYTES:
            raise InputError(f"{name} has no samples in its first {_MAX_HEADER_BYTES >> 20} MiB")
        data = b"".join(read_chunks(stream, name, count))
        if len(data) < count:
            raise InputError(f"{name} ends before its WAV header does")
        return data

    if not is_wav(take(12)):
        raise InputError(f"{name} is not a WAV file: it does not begin with RIFF and WAVE")
    form, file_size, data_size = b"", 0, 0
    while (chunk := _CHUNK.unpack(take(_CHUNK.size)))[0] != b"data":
        body = take(chunk[1] + chunk[1] % 2)
        form = body if chunk[0] == b"fmt " else form
        if chunk[0] == b"ds64" and len(body) >= 16:
            file_size, data_size = struct.unpack_from("<QQ", body)
    iq_type, rate = _parse_format(form, name)
    if data_size and _UNKNOWN_LONG_SIZE > file_size >= position + data_size:
        chunks = read_chunks(stream, name, data_size)  # the header allows for a chunk after them
    else:
        data_size = data_size or chunk[1]
        chunks = _data(stream, name, data_size, (size or 0) - position - data_size)
    return Recording(name, iq_type, chunks, size, rate or None, position)


def _parse_format(form: bytes, name: str) -> tuple[IqType, int]:
    if len(form) < _FORMAT.size:
        raise InputError(f"{name} has no WAV format chunk before its samples")
    tag, channels, rate, _, _, bits = _FORMAT.unpack_from(form)
    if tag == _EXTENSIBLE:
        tag = int.from_bytes(form[24:26], "little")
    if channels not in (1, 2):
        raise InputError(f"{name} must have one channel, or two for I and Q, and has {channels}")
    if (key := (tag, -(-bits // 8))) not in _TYPES:
        raise InputError(f"{name} is WAV encoding {tag} of {bits} bits: save it as PCM or float")
    return replace(_TYPES[key], real=channels == 1), rate


def _data(stream: BinaryIO, name: str, stated_size: int, bytes_after: int) -> Iterator[bytes]:
    """Recorders that stream or crash state a wrong size, so only another chunk ends the data."""
    yield from read_chunks(stream, name, stated_size)
    pad = stated_size % 2  # chunks start at even places
    following = b"".join(read_chunks(stream, name, pad + _CHUNK.size))
    kind, length = following[pad : pad + 4], int.from_bytes(following[pad + 4 :], "little")
    fits = _CHUNK_NAME.fullmatch(kind) and _CHUNK.size + length <= bytes_after
    if not (fits or kind in _TRAILERS or len(following) == pad):
        yield following
        yield from read_chunks(stream, name)


def wav_header(iq_type: IqType, sample_rate: float | None, data_bytes: int | None) -> bytes:
    """A header whose length does not depend on `data_bytes`, which is None for a stream."""
    size = _UNKNOWN_SIZE if data_bytes is None else min(data_bytes, _UNKNOWN_SIZE)
    body = b"WAVE" + _format_chunk(iq_type, sample_rate) + _CHUNK.pack(b"data", size)
    return _CHUNK.pack(b"RIFF", min(len(body) + size, _UNKNOWN_SIZE)) + body


def rf64_header(iq_type: IqType, sample_rate: float | None, data_bytes: int | None) -> bytes:
    """The same for RF64, whose sizes have 64 bits and stand in a chunk of their own."""
    start = b"WAVE" + _CHUNK.pack(b"ds64", _DS64.size)
    rest = _format_chunk(iq_type, sample_rate) + _CHUNK.pack(b"data", _UNKNOWN_SIZE)
    size = _UNKNOWN_LONG_SIZE if data_bytes is None else data_bytes
    whole = min(len(start) + _DS64.size + len(rest) + size, _UNKNOWN_LONG_SIZE)
    sizes = _DS64.pack(whole, size, size // iq_type.sample_bytes, 0)
    return _CHUNK.pack(b"RF64", _UNKNOWN_SIZE) + start + sizes + rest


def _format_chunk(iq_type: IqType, sample_rate: float | None) -> bytes:
    tag = _FLOAT if iq_type.kind == "f" else _PCM
    rate, frame = round(sample_rate or DEFAULT_SAMPLE_RATE), iq_type.sample_bytes
    if not 1 <= rate * frame <= _UNKNOWN_SIZE:
        raise InputError(f"WAV cannot state a sample rate of {sample_rate:g}: use SigMF")
    form = _FORMAT.pack(tag, frame // iq_type.width, rate, rate * frame, frame, 8 * iq_type.width)
    form += bytes(2 * (tag == _FLOAT))
    return _CHUNK.pack(b"fmt ", len(form)) + form


def wav_type(iq_type: IqType, real: bool = False) -> IqType:
    """WAV's own form of a sample type."""
    for known in _TYPES.values():
        if known == iq_type:
            return replace(known, real=real)
    raise InputError("8-bit WAV is unsigned, and 16-bit WAV signed: choose cu8, cs16 or cf32")
