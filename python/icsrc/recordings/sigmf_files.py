# SPDX-License-Identifier: GPL-3.0-or-later
"""Reads SigMF pairs and archives as streams.

The `sigmf` package maps a whole dataset into memory, and unpacks a compressed one there. So it
names the sample types here, and the bytes are read in pieces.
"""

import gzip
import lzma
import os
import re
import shutil
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import partial
from pathlib import PurePosixPath
from typing import Any, BinaryIO, NamedTuple

from .._support.errors import InputError, brief, real_number, whole_number
from .._support.files import read_text, scratch_path
from .._support.jsontext import parse_json
from .._support.text import parse_number, plain
from .iq import IqType, Recording, read_chunks

META, DATA, ARCHIVE = ".sigmf-meta", ".sigmf-data", ".sigmf"
EXTENSION = "icsrc"
MAX_METADATA_BYTES = 1 << 26
MAX_INDEX = (1 << 63) - 1

_DATATYPE = re.compile(r"c((f32|f64|[iu]32|[iu]16)_[lb]e|[iu]8(_[lb]e)?)")
_DAMAGE = (
    tarfile.TarError,
    zipfile.BadZipFile,
    lzma.LZMAError,
    zlib.error,
    gzip.BadGzipFile,
    EOFError,
)


class _Member(NamedTuple):
    size: int
    open: Callable[[], Any]


def is_pair(path: str) -> bool:
    return path.lower().endswith((META, DATA))


def pair_paths(path: str) -> tuple[str, str]:
    """The metadata's and the dataset's, from either."""
    stem, ending = os.path.splitext(path)
    meta, data = (own.upper() if ending.isupper() else own for own in (META, DATA))
    return stem + meta, stem + data


def load_metadata(path: str, name: str | None = None) -> dict[str, Any]:
    """Metadata as it stands in the file, checked only as far as we rely on it."""
    text = read_text(path, MAX_METADATA_BYTES)
    with naming(name or path):
        metadata = parse_json(text)
        if not isinstance(metadata, dict) or not isinstance(metadata.get("global"), dict):
            raise InputError("not SigMF metadata: it has no 'global' object")
        for key in ("captures", "annotations"):
            entries = metadata.get(key, [])
            if not isinstance(entries, list) or not all(isinstance(e, dict) for e in entries):
                raise InputError(f"'{key}' must be a list of objects")
        return metadata


@contextmanager
def naming(name: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{name}: {error}") from error


def whole_field(fields: dict[str, Any], key: str, low: int = 0, high: int = MAX_INDEX) -> int:
    """A whole number, which may be in quotes; `low` if it is absent."""
    return whole_number(key, _number(fields.get(key, low)), low, high)


def dataset_path(meta_path: str, metadata: dict[str, Any]) -> str:
    named = metadata["global"].get("core:dataset")
    if not named:
        return pair_paths(meta_path)[1]
    if not isinstance(named, str) or os.path.basename(named) != named or "\0" in named:
        raise InputError(f"{meta_path}: core:dataset must name a file beside it: {brief(named)}")
    return os.path.join(os.path.dirname(meta_path), named)


def sigmf_type(iq_type: IqType) -> IqType:
    """A sample type with the zero that the `sigmf` package gives it: 128 for cu8, not 127.5."""
    return replace(iq_type, zero=2.0 ** (8 * iq_type.width - 1) if iq_type.kind == "u" else 0.0)


def read_dataset(
    metadata: dict[str, Any], stream: BinaryIO, name: str, size: int | None
) -> Recording:
    fields = metadata["global"]
    with naming(f"the metadata of {name}"):
        _check_extensions(fields.get("core:extensions"))
        iq_type = _iq_type(fields.get("core:datatype"))
        if (channels := whole_field(fields, "core:num_channels", 1)) != 1:
            raise InputError(f"it has {channels} channels, and only one can be read")
        rate = fields.get("core:sample_rate")
        if rate is not None:
            rate = real_number("core:sample_rate", _number(rate), 0, 1e12) or None
        end = None if size is None else size - whole_field(fields, "core:trailing_bytes")
        headers = _headers(metadata, iq_type)
    chunks = _without_headers(stream, name, headers, end)
    return Recording(name, iq_type, chunks, size, rate, metadata=metadata)


@contextmanager
def read_archive(stream: BinaryIO, name: str) -> Iterator[Recording]:
    if not stream.seekable():
        raise InputError(f"{name} is a pipe, and a SigMF archive must be a file")
    try:
        with ExitStack() as stack:
            members = _members(stream, stack)
            metas = [path for path in members if path.lower().endswith(META)]
            if len(metas) != 1:
                raise InputError(f"{name} holds {len(metas)} recordings: unpack it and name one")
            metadata = _archived_metadata(members[metas[0]], name)
            data = members.get(dataset_path(metas[0], metadata))
            data = data or members.get(pair_paths(metas[0])[1])
            if data is None:
                raise InputError(f"{name} holds metadata but no samples")
            yield read_dataset(metadata, stack.enter_context(data.open()), name, data.size)
    except _DAMAGE as error:
        raise InputError(
            f"{name} is not a SigMF archive, or is damaged or cut short, or needs unpacking first"
        ) from error


def _members(stream: BinaryIO, stack: ExitStack) -> dict[str, _Member]:
    zipped = stream.read(2) == b"PK" and zipfile.is_zipfile(stream)
    stream.seek(0)
    if zipped:
        folder = stack.enter_context(_unzipping(zipfile.ZipFile, stream))
        members = {
            entry.filename: _Member(entry.file_size, partial(_unzipping, folder.open, entry))
            for entry in folder.infolist()
        }
    else:
        tar = stack.enter_context(tarfile.open(fileobj=stream))  # noqa: SIM115
        members = {
            entry.name: _Member(entry.size, partial(tar.extractfile, entry))
            for entry in tar
            if entry.isfile()
        }
    # macOS packs a "._" twin beside each file.
    return {path: m for path, m in members.items() if PurePosixPath(path).name[:2] != "._"}


def _unzipping(opener: Callable[[Any], Any], source: Any) -> Any:
    """zipfile has other errors for passwords, unknown methods, bad names and bad offsets."""
    try:
        return opener(source)
    except (RuntimeError, ValueError, OSError) as error:
        raise zipfile.BadZipFile from error


def _archived_metadata(member: _Member, name: str) -> dict[str, Any]:
    if member.size > MAX_METADATA_BYTES:
        raise InputError(f"the metadata of {name} is over {MAX_METADATA_BYTES >> 20} MiB")
    with member.open() as packed, scratch_path(f"copy{META}") as path:
        with open(path, "wb") as copy:
            shutil.copyfileobj(packed, copy)
        return load_metadata(path, name)


def _number(value: Any) -> Any:
    try:
        return parse_number(value) if isinstance(value, str) else value
    except InputError:
        return value


def _check_extensions(listed: object) -> None:
    """A required extension may change what the samples mean."""
    required: list[object] = []
    if isinstance(listed, dict):  # before SigMF 1.0: "optional", or the version that is needed
        required = [name for name, need in listed.items() if _word(need) != "optional"]
    elif isinstance(listed, list):
        entries = (entry for entry in listed if isinstance(entry, dict))
        required = [e.get("name") for e in entries if _word(e.get("optional")) in ("false", "0")]
    for name in required:
        if _word(name) not in ("core", EXTENSION):
            raise InputError(
                f"it requires the SigMF extension {brief(name)}, which gr-icsrc does not know; "
                "if the samples can be read without it, mark it optional"
            )


def _word(value: object) -> str:
    return plain(str(value)).lower()


def _iq_type(datatype: object) -> IqType:
    from sigmf.sigmffile import dtype_info

    text = _word(datatype)
    if not _DATATYPE.fullmatch(text):
        raise InputError(
            "core:datatype must be a complex type such as cf32_le, ci16_le or cu8, "
            f"not {brief(datatype)}"
        )
    part = dtype_info(text)["component_dtype"]
    return sigmf_type(IqType(part.kind, part.itemsize, order=">" if part.str[0] == ">" else "<"))


def _headers(metadata: dict[str, Any], iq_type: IqType) -> list[tuple[int, int]]:
    """For each header in the dataset, the bytes of samples before it and its own size."""
    offset = whole_field(metadata["global"], "core:offset")
    return sorted(
        (max(whole_field(capture, "core:sample_start") - offset, 0) * iq_type.sample_bytes, size)
        for capture in metadata.get("captures", [])
        if (size := whole_field(capture, "core:header_bytes"))
    )


def _without_headers(
    stream: BinaryIO, name: str, headers: list[tuple[int, int]], end: int | None
) -> Iterator[bytes]:
    given = skipped = 0
    for start, size in headers:
        yield from read_chunks(stream, name, start - given)
        given = start
        skipped += sum(map(len, read_chunks(stream, name, size)))
    yield from read_chunks(stream, name, None if end is None else end - given - skipped)
