# SPDX-License-Identifier: GPL-3.0-or-later
"""Damaged input gives a usable value or a one-line InputError, and nothing else."""

import copy
import gzip
import io
import json
import lzma
import math
import struct
import tarfile
import zipfile
import zlib
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest
from gnuradio import icsrc
from gnuradio.icsrc._support.errors import InputError
from gnuradio.icsrc._support.text import MAX_LIST_ITEMS, parse_numbers
from gnuradio.icsrc.cli.app import run
from gnuradio.icsrc.codec.codefile import code_to_dict
from gnuradio.icsrc.codec.framing import FrameFormat
from gnuradio.icsrc.codec.layout import layout_of, to_symbols
from gnuradio.icsrc.messages import sender_tracker
from gnuradio.icsrc.messages.file_output import FileOutput
from gnuradio.icsrc.messages.packet_output import PacketOutput
from gnuradio.icsrc.messages.tracker import Tracker
from gnuradio.icsrc.recordings import sigmf_files, wav
from gnuradio.icsrc.recordings.iq import RAW_TYPES
from hypothesis import HealthCheck, example, given, settings
from hypothesis import strategies as st

CODE = icsrc.load_code("short-fold-1024")
RESULTS = json.loads((Path(__file__).parents[1] / "sim" / "result-v1.json").read_text())
METADATA = {
    "global": {
        "core:datatype": "cf32_le",
        "core:version": "1.0.0",
        "core:sample_rate": 1e6,
        "core:num_channels": 1,
        "core:offset": 0,
        "core:trailing_bytes": 0,
        "core:dataset": "a.sigmf-data",
        "core:extensions": [{"name": "icsrc", "version": "1.0.0", "optional": True}],
        "icsrc:version": 1,
        "icsrc:sps": 2,
    },
    "captures": [{"core:sample_start": 0, "core:header_bytes": 0}],
    "annotations": [{"core:sample_start": 5, "core:generator": "other"}],
}

# Each example overwrites the same files, so one folder serves them all.
shared_folder = settings(suppress_health_check=[HealthCheck.function_scoped_fixture])

awkward = st.sampled_from(
    [
        *(0, 1, -1, 2, 2**31, 2**63 - 1, 2**64, 10**400, 0.5, 1e-320, 1e308, math.nan, math.inf),
        *("", " ", "1/0", "1e999", "9" * 5000, "\ud800", "\0", "a\nb", ".", "x" * 300),
        *("ci16_be", "cu8_le", "fold", "radio", None, True, [], {}, [[]], [{}]),
    ]
)
values = awkward | st.integers() | st.floats() | st.text(max_size=8)


def places(value):
    keys = value if isinstance(value, dict) else range(len(value))
    for key in keys:
        yield value, key
        if isinstance(value[key], dict | list):
            yield from places(value[key])


@st.composite
def edited(draw, document):
    """The document's text, with a few values replaced or left out."""
    document = copy.deepcopy(document)
    for _ in range(draw(st.integers(1, 2))):
        found = list(places(document))
        owner, key = found[draw(st.integers(0, len(found) - 1))]
        if draw(st.integers(0, 5)):
            owner[key] = copy.deepcopy(draw(values))
        else:
            del owner[key]
    return json.dumps(document).encode()


@st.composite
def damaged(draw, data):
    """The bytes, with a few short runs overwritten, added or left out, and perhaps cut short."""
    data = bytearray(data)
    for _ in range(draw(st.integers(1, 3))):
        at, new = draw(st.integers(0, len(data))), draw(st.binary(max_size=3))
        data[at : at + draw(st.sampled_from([len(new)] * 4 + [0, 2, len(data)]))] = new
    return bytes(data)


def spoilt(document):
    return edited(document) | damaged(json.dumps(document, indent=1).encode())


@contextmanager
def works_or_refuses():
    try:
        yield
    except InputError as error:
        assert len(str(error).splitlines()) == 1
        assert len(str(error)) < 1000


@pytest.fixture
def command(tmp_path, monkeypatch, capfd):
    """Runs a command in a folder of its own, checks how it ends, and returns its status."""
    monkeypatch.chdir(tmp_path)

    def call(line):
        status = run(line.split())
        out, err = capfd.readouterr()
        if status == 2:
            assert (out, err.count("\n")) == ("", 1)
            assert "cannot write" not in err
        elif "--json" in line:
            assert isinstance(json.loads(out, parse_constant=pytest.fail), dict)
        return status

    return call


@shared_folder
@given(spoilt(code_to_dict(CODE)))
@example(b"[" * 100_000)
def test_code_files(tmp_path, data):
    (path := tmp_path / "code.json").write_bytes(data)
    with works_or_refuses():
        code = icsrc.load_code(path)
        assert sum(span.stop - span.start for _, span in code.spans) == code.length
        assert math.isfinite(code.peak_db)
        icsrc.save_code(code, path)
        assert icsrc.load_code(path) == code


@given(st.text("0123456789.,:;/-+e []\u2212\u00bd\u0663\n", max_size=20) | st.text(max_size=8))
@example("-1e308:1e308:1e308")
@example("0:1e-320:1")
@example("0:8.988465676e307:1.7976931348e308")
def test_number_lists(text):
    with works_or_refuses():
        numbers = parse_numbers(text)
        assert 1 <= len(numbers) <= MAX_LIST_ITEMS
        assert all(map(math.isfinite, numbers))


def with_valid_crc(sequence, flags, length, filler):
    body = struct.pack("<II", sequence, flags << 24 | length)
    body += (filler * min(length, CODE.payload_bytes)).ljust(CODE.payload_bytes, b"\0")
    block = np.frombuffer(body + struct.pack("<I", zlib.crc32(body)), np.uint8)
    whitening = layout_of(CODE).whitening
    sent = block ^ whitening[int(block[0]) :][: len(block)]
    sent[0] = block[0] ^ whitening[0]
    return to_symbols(CODE, sent)


headers = st.tuples(
    st.integers(0, 6) | st.integers(2**32 - 3, 2**32 - 1) | st.integers(0, 2**32 - 1),
    st.integers(0, 7) | st.integers(0, 255),
    st.just(CODE.payload_bytes) | st.integers(0, CODE.payload_bytes + 2) | st.just(2**24 - 1),
    st.sampled_from([b"a", b"b"]),
)


@shared_folder
@given(st.lists(headers, max_size=12), st.booleans())
def test_any_headers_with_a_valid_crc(monkeypatch, fields, rewritable):
    monkeypatch.setattr(sender_tracker, "MAX_ZERO_BYTES", 4096)
    stream, form, joiner = io.BytesIO(), FrameFormat(CODE), PacketOutput()
    for_file, for_packets = (Tracker(CODE.payload_bytes, keep_repeats=keep) for keep in (0, 1))
    placer = FileOutput(for_file, stream, rewritable)
    for sequence, flags, length, filler in fields:
        symbols = with_valid_crc(sequence, flags, length, filler)
        frame = form.check(symbols)
        if frame and frame.protection:
            assert flags & 0x0C == 8
            continue
        is_version_1 = flags & 0x1C == 4  # and not short, as no payload here has the end mark
        if not is_version_1 and (flags > 3 or length > CODE.payload_bytes):
            assert frame is None
            placer.push(for_file.push(None))
            continue
        payload, marks = filler * length, (sequence, bool(flags & 2), bool(flags & 1))
        if is_version_1:
            payload = payload[: CODE.payload_bytes].ljust(CODE.payload_bytes, b"\0")
        own = (
            {"sender": length % 2**13, "check": length >> 13 | flags >> 5 << 11}
            if is_version_1
            else {}
        )
        assert frame == icsrc.Frame(payload, *marks, **own)
        result = icsrc.Result(True, payload.replace(b"\0", filler), 1, 0, *marks, symbols, **own)
        placer.push(for_file.push(result))
        joiner.push(for_packets.push(result))
    placer.push(for_file.finish())
    written = stream.getvalue()
    assert len(written) == placer.size <= 4096 + 2 * len(fields) * CODE.payload_bytes
    assert written.count(0) == sum(end - start for start, end in placer.gaps if end is not None)


@shared_folder
@given(spoilt(RESULTS), st.sampled_from(["--json", "--csv a.csv"]))
def test_result_files(command, data, report):
    Path("a.json").write_bytes(data)
    assert command(f"simulate --load a.json {report}") in (0, 2)


@given(
    st.sampled_from(["cs16", "cf32"]).flatmap(
        lambda name: damaged(wav.wav_header(RAW_TYPES[name], 8000, 16) + bytes(16))
    )
)
def test_wav_headers(data):
    with works_or_refuses():
        recording = wav.read_wav(io.BytesIO(data), "a.wav", len(data))
        assert sum(map(len, recording.blocks())) == recording.samples_read <= len(data)


@pytest.mark.filterwarnings("error::RuntimeWarning")
@shared_folder
@given(spoilt(METADATA), st.booleans())
@example(json.dumps(METADATA).replace("cf32_le", "cf32_be").encode(), False)
def test_sigmf_metadata(command, data, annotate):
    if not Path("a.sigmf-data").exists():
        assert command(f"tx --link-test 1 a.sigmf-data --code {CODE.name}") == 0
    Path("a.sigmf-meta").write_bytes(data)
    if annotate and command("channel a.sigmf-meta b.cf32 --gain 0 --sps 2") == 0:
        # A search for the cure of a spoilt signal takes seconds, and is tested elsewhere.
        whole = Path("b.cf32").stat().st_size >= Path("a.sigmf-data").stat().st_size
        line = f"rx a.sigmf-meta --link-test --annotate --json --code {CODE.name} --sps 2"
        if whole and b'"cf32_le"' in data:
            assert command(line) in (0, 2)
            sigmf_files.load_metadata("a.sigmf-meta")
    else:
        assert command("channel a.sigmf-meta b.sigmf-meta --snr 10 --json") in (0, 2)


def archives():
    members = {"a/a.sigmf-meta": json.dumps(METADATA).encode(), "a/a.sigmf-data": bytes(range(64))}
    zipped, tarred = io.BytesIO(), io.BytesIO()
    with (
        zipfile.ZipFile(zipped, "w") as folder,
        tarfile.open(fileobj=tarred, mode="w") as tar,
    ):
        for name, data in members.items():
            folder.writestr(zipfile.ZipInfo(name), data, zipfile.ZIP_DEFLATED)
            (entry := tarfile.TarInfo(name)).size = len(data)
            tar.addfile(entry, io.BytesIO(data))
    plain = tarred.getvalue()[:3072]
    return zipped.getvalue(), plain, gzip.compress(plain, mtime=0), lzma.compress(plain)


def zip_with(offset, value):
    """The zip archive, with one byte of its first directory entry changed."""
    data = bytearray(archives()[0])
    data[data.index(b"PK\1\2") + offset] = value
    return bytes(data)


@shared_folder
@given(st.one_of(*map(damaged, archives())))
@example(zip_with(8, 1))  # encrypted
@example(zip_with(10, 9))  # Deflate64, which Windows uses for large files
def test_sigmf_archives(command, data):
    Path("a.sigmf").write_bytes(data)
    assert command("channel a.sigmf b.cf32 --snr 10 --json") in (0, 2)
