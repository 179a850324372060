# SPDX-License-Identifier: GPL-3.0-or-later
"""Reads what GNU Radio's File Meta Sink writes, without GNU Radio.

The samples come in segments. Each has a header, before it or in a detached file: a serialized
PMT dictionary of a fixed size, then one of extras, which we skip.
"""

import io
import re
import struct
from collections.abc import Iterator
from typing import BinaryIO, NamedTuple

from .._support.errors import InputError
from .iq import IqType, Recording, read_chunks

FILE_META = "file-meta"
DETACHED = ".hdr"
HEADER_BYTES = 149

# A link (7 in older releases, or 9), a pair, and a symbol with its length.
_KEY = re.compile(
    rb"[\x07\x09]\x07\x02\x00(\x04(?:strt|cplx|type|size)|\x05bytes|\x07(?:rx_rate|rx_time|version))"
)
_NUMBERS = {
    b"\x03": struct.Struct(">i"),
    b"\x04": struct.Struct(">d"),
    b"\x0b": struct.Struct(">Q"),
}
_TRUTHS = {b"\x00": True, b"\x01": False}
_TIME_BYTES = 23  # a tuple of whole seconds and their fraction
_TYPES = {  # by gr_file_types
    0: IqType("i", 1),
    1: IqType("i", 2),
    2: IqType("i", 4),
    3: IqType("i", 4),
    5: IqType("f", 4),
    6: IqType("f", 8),
}


class _Header(NamedTuple):
    sample_rate: float | None
    item_type: int
    item_bytes: int
    is_complex: bool
    extra_bytes: int
    data_bytes: int


def is_file_meta(head: bytes) -> bool:
    """The first 12 bytes of a file tell."""
    return bool(_KEY.match(head))


def read_inline(
    head: bytes, stream: BinaryIO, name: str, size: int | None, named: IqType | None
) -> Recording:
    """`head` was already read from `stream`. `named` is the type by extension or by --format."""
    header = _first_header(head + _take(stream, name, HEADER_BYTES - len(head)), name)
    chunks = _segments(header, stream, name)
    return Recording(name, _iq_type(header, name, named), chunks, size, header.sample_rate)


def read_detached(
    headers: bytes, stream: BinaryIO, name: str, size: int | None, named: IqType | None
) -> Recording:
    """`headers` is the start of the detached file; `stream` holds nothing but samples."""
    header = _first_header(headers, f"the {DETACHED} file of {name}")
    chunks = read_chunks(stream, name)
    return Recording(name, _iq_type(header, name, named), chunks, size, header.sample_rate)


def _take(stream: BinaryIO, name: str, count: int) -> bytes:
    return b"".join(read_chunks(stream, name, count))


def _first_header(data: bytes, name: str) -> _Header:
    if header := _parse(data):
        return header
    fault = "cut short" if len(data) < HEADER_BYTES else "damaged, or of an unknown version"
    raise InputError(f"{name} has a File Meta Sink's header that is {fault}")


def _parse(data: bytes) -> _Header | None:
    fields: dict[bytes, float] = {}
    source = io.BytesIO(data)
    try:
        while entry := _KEY.match(data, source.tell()):
            source.seek(entry.end())
            if (key := entry[1][1:]) == b"rx_time":
                source.read(_TIME_BYTES)
            elif (tag := source.read(1)) in _TRUTHS:
                fields[key] = _TRUTHS[tag]
            else:
                (fields[key],) = _NUMBERS[tag].unpack(source.read(_NUMBERS[tag].size))
        rate = fields[b"rx_rate"]
        header = _Header(
            rate if 0 < rate <= 1e12 else None,
            int(fields[b"type"]),
            int(fields[b"size"]),
            bool(fields[b"cplx"]),
            int(fields[b"strt"]) - HEADER_BYTES,
            int(fields[b"bytes"]),
        )
        known = fields[b"version"] == 0 and len(data) == HEADER_BYTES
    except (KeyError, ValueError, OverflowError, struct.error):
        return None
    return header if known and min(header.extra_bytes, header.data_bytes) >= 0 else None


def _iq_type(header: _Header, name: str, named: IqType | None) -> IqType:
    if (stated := _TYPES.get(header.item_type)) is None:
        raise InputError(f"{name} has a File Meta Sink's item type that holds no I and Q")
    # The header does not say whether integers have a sign.
    if named and (named.width, named.kind == "f") == (stated.width, stated.kind == "f"):
        return named
    # GRC calls only floats complex, so a radio's bytes and shorts come as I and Q in turn.
    in_turn = stated.width <= 2 and not header.is_complex
    in_pairs = header.item_bytes == stated.sample_bytes
    in_vectors = header.is_complex and header.item_bytes % stated.sample_bytes == 0
    if in_turn or in_pairs or in_vectors:
        return stated
    raise InputError(
        f"{name} holds real samples, by its File Meta Sink's header: record complex ones"
    )


def _segments(header: _Header, stream: BinaryIO, name: str) -> Iterator[bytes]:
    position = 0
    while True:
        for _ in read_chunks(stream, name, header.extra_bytes):
            pass
        yield from read_chunks(stream, name, header.data_bytes)
        position += HEADER_BYTES + header.extra_bytes + header.data_bytes
        data = _take(stream, name, HEADER_BYTES)
        if following := _parse(data):
            header = following
        elif not header.data_bytes and not is_file_meta(data):
            # The sink states a segment's size at its end, which a killed flowgraph never reaches.
            yield data
            yield from read_chunks(stream, name)
            return
        elif len(data) < HEADER_BYTES:
            return
        else:
            raise InputError(
                f"{name} has a damaged File Meta Sink's header: only its first {position} bytes "
                "can be read, so cut it there"
            )
