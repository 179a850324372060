# SPDX-License-Identifier: GPL-3.0-or-later
import json
import shutil
import struct
import tarfile
import wave
from pathlib import Path

import numpy as np
import pytest
import sigmf
from scipy.io import wavfile

CODE = "--code short-fold-1024"


def values():
    return np.fromfile("a.cf32", "<f4")


def read_json(name):
    return json.loads(Path(name).read_text())


@pytest.mark.parametrize(
    ("name", "dtype", "zero", "scale"),
    [
        ("b.CFILE", "<f4", 0, 1),
        ("b.cu8", "u1", 127.5, 128),
        ("b.cs8", "i1", 0, 128),
        ("b.sc16", "<i2", 0, 32768),
        ("b.complex", "<f4", 0, 1),
        ("b.complex16u", "u1", 127.5, 128),
        ("b.complex16s", "i1", 0, 128),
        ("b.complex32s", "<i2", 0, 32768),
        ("b.cu16", "<u2", 32768, 32768),
        ("b.complex32u", "<u2", 32768, 32768),
        ("b.C16", "<i2", 0, 32768),
    ],
)
def test_raw_formats(cli, sent, received, name, dtype, zero, scale):
    cli(f"tx data {name} {CODE}")
    assert np.abs(np.fromfile(name, dtype) - (values() * scale + zero)).max() <= 0.501
    with open(name, "ab") as file:
        file.write(b"x")  # a recorder stopped inside a sample
    assert received(name) == sent


@pytest.mark.parametrize(("form", "dtype"), [("wav", "i2"), ("cu8", "u1"), ("cf32", "f4")])
def test_scipy_reads_our_wav(cli, sent, received, form, dtype):
    cli(f"tx data b.wav {CODE} --format {form} --sample-rate 2e6")
    rate, stored = wavfile.read("b.wav")
    assert (rate, stored.dtype) == (2_000_000, np.dtype(dtype))
    assert np.corrcoef(stored.ravel(), values())[0, 1] > 0.999
    assert received("b.wav") == sent


@pytest.mark.parametrize("size", [None, 0, 6000, 0x7FFFFFFF, 0xFFFFFFFF])
def test_extensible_24_bit_wav_with_any_stated_size(cli, sent, size):
    data = (values() * 2**23).astype("<i4").view("u1").reshape(-1, 4)[:, :3].tobytes()
    form = struct.pack("<HHIIHHHHIH14x", 0xFFFE, 2, 48000, 288000, 6, 24, 22, 24, 3, 1)
    head = b"RIFF\0\0\0\0WAVEJUNK\3\0\0\0abc\0fmt (\0\0\0" + form + b"data"
    tail = b"LIST\4\0\0\0INFO" if size is None else b""
    Path("b.wav").write_bytes(head + struct.pack("<I", len(data) if tail else size) + data + tail)
    cli("channel b.wav b.cf32 --gain 0")
    assert np.allclose(np.fromfile("b.cf32", "<f4"), values(), atol=1e-6)


def test_bad_wav_files(refused, sent):
    with wave.open("three.wav", "wb") as file:
        file.setparams((3, 2, 8000, 0, "NONE", ""))
    refused("rx three.wav out", "one channel, or two")
    refused("rx three.wav out --format cf32", "one channel, or two")
    shutil.copy("three.wav", "three.cf32")
    refused("rx three.cf32 out", "--format wav")
    refused("rx a.cf32 out --format wav", "not a WAV file")


@pytest.mark.parametrize("name", ["b.sigmf-meta", "b.sigmf-data", "b.sigmf"])
def test_sigmf_is_valid_and_carries_the_settings(cli, sent, received, name):
    cli(f"tx data {name} --code code.json --sps 3 --format cs16 --sample-rate 1e6")
    Path("code.json").unlink()
    assert cli(f"channel {name} c.sigmf-meta --snr 12 --seed 1").status == 0
    for written in name, "c.sigmf-meta":
        recording = sigmf.sigmffile.fromfile(written)  # checks the SHA-512
        recording.validate()
        assert recording.get_global_field("core:sample_rate") == 1e6
        assert "core:dataset" not in recording.get_global_info()
        assert received(written, "") == sent
    assert received("b", "") == sent


def test_compressed_and_damaged_archives(cli, refused, sent, received):
    Path("b").mkdir()
    cli(f"tx data b/b.sigmf-meta {CODE}")
    shutil.make_archive("b.sigmf", "zip", ".", "b")
    with tarfile.open("b.sigmf.gz", "w:gz") as archive:
        archive.add("b")
    assert received("b.sigmf.gz", "") == received("b.sigmf.zip", "") == sent
    Path("b.sigmf.gz").write_bytes(Path("b.sigmf.gz").read_bytes()[:20000])
    refused("rx b.sigmf.gz out", "cut short")
    refused("rx b.sigmf.zip out --annotate", "unpack")


def test_a_foreign_recording_is_annotated_without_harm(cli, sent, received):
    data = (values() * 30000).astype(">i2").tobytes()
    Path("b.dat").write_bytes(b"head" + data[:4000] + b"mid" + data[4000:] + b"end")
    fields = {"core:datatype": "ci16_be", "core:version": "1.0.0", "core:offset": 100}
    fields |= {"core:dataset": "b.dat", "core:trailing_bytes": 3, "core:author": "Zoë"}
    captures = [{"core:sample_start": s, "core:header_bytes": n} for s, n in [(100, 4), (1100, 3)]]
    theirs = {"core:sample_start": 3000, "core:label": "theirs"}
    text = json.dumps({"global": fields, "captures": captures, "annotations": [theirs]})
    Path("b.sigmf-meta").write_text(text, "utf-16")
    for _ in range(2):
        assert received("b.sigmf-meta", f"{CODE} --annotate") == sent
    after = read_json("b.sigmf-meta")
    sigmf.validate.validate(after)
    assert fields.items() <= after["global"].items()
    assert after["captures"] == captures
    labels = [mark["core:label"] for mark in after["annotations"]]
    assert labels == ["frame 0", "frame 1", "theirs", "frame 2", "frame 3", "frame 4"]
    assert after["annotations"][0]["core:sample_start"] == 100


def test_a_plain_file_gets_metadata_beside_it(cli, refused, sent, received):
    cli(f"tx data b.wav {CODE}")
    before = Path("b.wav").read_bytes()
    received("b.wav", f"{CODE} --annotate")
    assert Path("b.wav").read_bytes() == before
    sigmf.validate.validate(read_json("b.sigmf-meta"))
    assert received("b.sigmf-meta") == sent
    shutil.copy("a.cf32", "b.cf32")
    refused(f"rx b.cf32 out {CODE} --annotate", "describes another file")
    refused(f"rx a.cf32 a.sigmf-meta {CODE} --annotate", "choose another output")


@pytest.mark.parametrize(
    "line",
    [
        "rx b.sigmf-data b.sigmf-meta",
        "rx b.sigmf-meta b.sigmf-data",
        "tx b.sigmf-data b.sigmf-meta",
    ],
)
def test_neither_half_of_a_pair_is_replaced(cli, refused, sent, line):
    cli(f"tx data b.sigmf-meta {CODE}")
    refused(line, "same file")


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"icsrc:version": 4}, "newer gr-icsrc"),
        ({"icsrc:sps": 1.5}, "icsrc:sps"),
        ({"core:extensions": [{"name": "packed", "version": "1", "optional": False}]}, "'packed'"),
        ({"core:extensions": {"antenna": "optional", "packed": "v0.1"}}, "'packed'"),
        ({"core:datatype": "rf32_le"}, "complex type"),
        ({"core:num_channels": 2}, "2 channels"),
        ({"core:dataset": "../a.cf32"}, "beside it"),
    ],
)
def test_bad_metadata(cli, refused, sent, change, cause):
    cli(f"tx data b.sigmf-meta {CODE}")
    metadata = read_json("b.sigmf-meta")
    metadata["global"].update(change)
    Path("b.sigmf-meta").write_text(json.dumps(metadata))
    refused("rx b.sigmf-meta out", cause)


@pytest.mark.parametrize(
    "listed",
    [
        [{"name": "packed", "optional": True}, {"name": "icsrc", "optional": False}],
        {"packed": "optional", "icsrc": "1.0.0"},
    ],
)
def test_optional_and_known_extensions_are_read(cli, sent, received, listed):
    cli(f"tx data b.sigmf-meta {CODE}")
    metadata = read_json("b.sigmf-meta")
    metadata["global"]["core:extensions"] = listed
    Path("b.sigmf-meta").write_text(json.dumps(metadata))
    assert received("b.sigmf-meta") == sent


@pytest.mark.parametrize("ending", [".raw", " (1).RAW"])
def test_a_gqrx_name_gives_the_format_and_the_rate(cli, refused, sent, ending):
    name = shutil.copy("a.cf32", f"gqrx_20240131_235959_433920000_1800000_fc{ending}")
    assert cli(["channel", name, "b.wav", "--gain", "0", "--format", "cf32"]).status == 0
    assert wavfile.read("b.wav")[0] == 1_800_000
    assert cli(["rx", name, "out", *CODE.split()]).status == 0
    refused(f"rx {shutil.copy(name, 'gqrx.raw')} out", "--format")


def test_rf64_is_written_with_its_long_sizes(cli, sent, received):
    cli(f"tx data b.rf64 {CODE} --format cf32 --sample-rate 2.4MS/s")
    stored, data = Path("b.rf64").read_bytes(), values().tobytes()
    assert stored[:20] == b"RF64\xff\xff\xff\xffWAVEds64\x1c\0\0\0"
    assert struct.unpack_from("<QQQ", stored, 20) == (len(stored) - 8, len(data), len(data) // 8)
    assert struct.unpack_from("<4sIHHI", stored, 48) == (b"fmt ", 18, 3, 2, 2_400_000)
    assert stored.endswith(b"data\xff\xff\xff\xff" + data)
    assert received("b.rf64") == sent


@pytest.mark.parametrize("case", ["chunk", "uncounted chunk", "no size", "stale size", "stream"])
def test_rf64_samples_end_where_they_should(cli, sent, case):
    cli(f"tx data b.rf64 {CODE} --format cf32")
    stored = bytearray(Path("b.rf64").read_bytes())
    whole, data = struct.unpack_from("<QQ", stored, 20)
    sizes = {
        "chunk": (whole + 24, data),
        "uncounted chunk": (whole, data),
        "no size": (0, 0),
        "stale size": (whole - 800, data - 800),
        "stream": (2**64 - 1, 2**64 - 1),
    }
    struct.pack_into("<QQ", stored, 20, *sizes[case])
    Path("b.rf64").write_bytes(stored + (b"axml\x10\0\0\0" + bytes(16)) * ("chunk" in case))
    cli("channel b.rf64 b.cf32 --gain 0")
    assert np.array_equal(np.fromfile("b.cf32", "<f4"), values())
