# SPDX-License-Identifier: GPL-3.0-or-later
"""Opens a command's files of complex samples, in whichever format."""

import hashlib
import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import chain
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from ..._support.errors import InputError
from ..._support.files import scratch_path
from ...recordings import file_meta, sigmf_files, sigmf_metadata, wav
from ...recordings.iq import (
    RAW_TYPES,
    RF64,
    SIGMF,
    WAV,
    IqType,
    Recording,
    format_by_extension,
    read_chunks,
    sample_rate_by_name,
)
from ..options import protect
from .streams import Input, is_stream, open_input, open_output


@dataclass(frozen=True)
class Source:
    recording: Recording
    file: Input
    format: str
    data_path: str | None  # None for a pipe, an archive, or samples between a Meta Sink's headers
    meta_path: str | None = None


class SampleWriter:
    def __init__(self, stream: BinaryIO, iq_type: IqType, digest: Any = None) -> None:
        self._stream, self._digest = stream, digest
        self.type = iq_type
        self.samples = 0
        self.clipped = 0

    def write(self, samples: NDArray[np.complex64]) -> None:
        data = self.type.encode(samples)
        self._stream.write(data)
        self._stream.flush()
        if self._digest:
            self._digest.update(data)
        self.samples += samples.size
        if self.type.kind != "f":
            self.clipped += int(((abs(samples.real) > 1) | (abs(samples.imag) > 1)).sum())


def choose_format(path: str, given: str | None) -> tuple[str, IqType | None]:
    """The file's format, and its sample type if that was named.

    A raw type given for a WAV or SigMF name is that of the samples inside.
    """
    named = format_by_extension(path)
    chosen = named if named in (WAV, RF64, SIGMF) and given in RAW_TYPES else given or named
    if chosen is None and not is_stream(path):
        raise InputError(
            f"the name {path!r} does not say how samples are stored: give --format cf32 "
            "(GNU Radio), cu8 (rtl_sdr), cs8 (hackrf_transfer), cs16 (UHD), wav or sigmf"
        )
    chosen = chosen or "cf32"
    return chosen, RAW_TYPES.get(given or chosen)


def _audio_format(path: str, given: str | None) -> tuple[str, IqType | None]:
    """WAV also for a pipe, where its header tells a player the rate and the type."""
    form = (None if given in RAW_TYPES else given) or format_by_extension(path) or WAV
    if form not in (WAV, RF64):
        raise InputError(f"--audio writes WAV, not {form}: give a name that ends in .wav")
    return form, RAW_TYPES.get(given or form)


@contextmanager
def open_recording(path: str, given: str | None, stoppable: bool = False) -> Iterator[Source]:
    if given in (None, SIGMF) and not os.path.exists(path) and path != "-":
        beside = (path + ending for ending in (sigmf_files.META, sigmf_files.ARCHIVE))
        path = next(filter(os.path.exists, beside), path)  # SigMF's own tools take the bare name
    if path != "-" and not os.path.exists(path):
        raise InputError(f"cannot read {path!r}: No such file or directory")
    if path.endswith(file_meta.DETACHED) and _file_meta_header(path):
        path = path.removesuffix(file_meta.DETACHED)
    unnamed = not (given or format_by_extension(path))
    if unnamed and (_file_meta_header(path) or _file_meta_header(path + file_meta.DETACHED)):
        form, iq_type = file_meta.FILE_META, None
    else:
        form, iq_type = choose_format(path, given)
    with _open_source(path, form, iq_type, stoppable) as source:
        if given in RAW_TYPES and iq_type != source.recording.type:
            stated = source.recording.type.name
            raise InputError(f"{path!r} says that it holds {stated}, not {given}: drop --format")
        yield source


@contextmanager
def _open_source(path: str, form: str, iq_type: IqType | None, stoppable: bool) -> Iterator[Source]:
    if form == SIGMF and sigmf_files.is_pair(path):
        meta_path = sigmf_files.pair_paths(path)[0]
        if os.path.exists(meta_path) or not iq_type:
            metadata = sigmf_files.load_metadata(meta_path)
            data_path = sigmf_files.dataset_path(meta_path, metadata)
            protect("the input's metadata", meta_path)
            with open_input(data_path, stoppable=stoppable) as file:
                recording = sigmf_files.read_dataset(metadata, file.stream, file.name, file.size)
                yield Source(recording, file, form, data_path, meta_path)
            return
        form = "raw"  # a dataset that has lost its metadata
    with open_input(path, stoppable=stoppable) as file:
        own_path = None if is_stream(path) else path
        if form == SIGMF:
            with sigmf_files.read_archive(file.stream, file.name) as recording:
                yield Source(recording, file, form, None)
        elif form in (WAV, RF64):
            yield Source(wav.read_wav(file.stream, file.name, file.size), file, form, own_path)
        else:
            yield _raw_source(file, own_path, form, iq_type)


def _file_meta_header(path: str) -> bytes | None:
    """The File Meta Sink's header with which `path` begins, if it is such a file."""
    if is_stream(path) or not os.path.exists(path):
        return None
    with open_input(path) as file:
        head = b"".join(read_chunks(file.stream, file.name, file_meta.HEADER_BYTES))
    return head if file_meta.is_file_meta(head) else None


def _raw_source(file: Input, path: str | None, form: str, iq_type: IqType | None) -> Source:
    """A File Meta Sink has no extension of its own, so its header counts under any raw name."""
    head = b"".join(read_chunks(file.stream, file.name, 12))
    if wav.is_wav(head):
        raise InputError(f"{file.name} begins with a WAV header: give --format wav")
    if file_meta.is_file_meta(head):
        recording = file_meta.read_inline(head, file.stream, file.name, file.size, iq_type)
        return Source(recording, file, file_meta.FILE_META, None)
    if path and (headers := _file_meta_header(path + file_meta.DETACHED)):
        protect("the input's header", path + file_meta.DETACHED)
        file.stream.seek(0)
        recording = file_meta.read_detached(headers, file.stream, file.name, file.size, iq_type)
        return Source(recording, file, file_meta.FILE_META, path)
    assert iq_type is not None
    chunks = chain([head], read_chunks(file.stream, file.name))
    rate = sample_rate_by_name(path) if path else None
    return Source(Recording(file.name, iq_type, chunks, file.size, rate), file, form, path)


@contextmanager
def create_recording(
    path: str,
    given: str | None,
    source: Input | None,
    *,
    as_json: bool,
    sample_rate: float | None,
    fields: dict[str, Any],
    real: bool = False,
) -> Iterator[SampleWriter]:
    """Open OUT for samples. SigMF keeps the global `fields`; it and WAV keep the sample rate.

    With `real`, the real parts go into a WAV of one channel.
    """
    form, iq_type = _audio_format(path, given) if real else choose_format(path, given)
    if form == SIGMF:
        iq_type = sigmf_files.sigmf_type(iq_type or RAW_TYPES["cf32"])
        with _create_sigmf(path, iq_type, source, as_json, sample_rate, fields) as writer:
            yield writer
        return
    iq_type = iq_type or RAW_TYPES["cs16"]
    header = {WAV: wav.wav_header, RF64: wav.rf64_header}.get(form)
    with open_output(path, source, as_json=as_json, samples=True) as output:
        if header:
            iq_type = wav.wav_type(iq_type, real)
            output.stream.write(header(iq_type, sample_rate, None))
        writer = SampleWriter(output.stream, iq_type)
        yield writer
        if header and output.rewritable:
            output.stream.seek(0)
            size = writer.samples * iq_type.sample_bytes
            output.stream.write(header(iq_type, sample_rate, size))


@contextmanager
def _create_sigmf(
    path: str,
    iq_type: IqType,
    source: Input | None,
    as_json: bool,
    sample_rate: float | None,
    fields: dict[str, Any],
) -> Iterator[SampleWriter]:
    digest = hashlib.sha512()

    def metadata() -> Any:
        own = sigmf_metadata.recorder_fields(digest.hexdigest())
        return sigmf_metadata.new_metadata(iq_type, sample_rate, {**fields, **own})

    if sigmf_files.is_pair(path):
        meta_path, data_path = sigmf_files.pair_paths(path)
        with (
            open_output(meta_path, source, as_json=as_json) as meta,
            open_output(data_path, source, as_json=as_json, samples=True) as data,
        ):
            yield SampleWriter(data.stream, iq_type, digest)
            meta.stream.write(f"{metadata().dumps()}\n".encode())
            meta.stream.flush()  # a full disk shows before either file is replaced
    elif path.lower().endswith(sigmf_files.ARCHIVE) and not is_stream(path):
        with (
            open_output(path, source, as_json=as_json, samples=True) as archive,
            scratch_path(f"draft{sigmf_files.DATA}") as draft,
        ):
            with open(draft, "wb") as samples:
                yield SampleWriter(samples, iq_type, digest)
            sigmf_metadata.write_archive(metadata(), draft, path, archive.stream)
    else:
        raise InputError("SigMF is written to a file whose name ends in .sigmf-meta or .sigmf")
