# SPDX-License-Identifier: GPL-3.0-or-later
"""Every sample type over its whole range, against SciPy and the sigmf package."""

import json
from pathlib import Path

import click
import numpy as np
import pytest
import sigmf
from gnuradio.icsrc.cli.files.recordings import create_recording, open_recording
from scipy.io import wavfile

# Multiples of 1/128, which every type holds exactly.
VALUES = np.arange(-128, 128, dtype=np.float32) / 128
SAMPLES = VALUES.view(np.complex64)
WIDE_TYPES = [
    f"c{kind}_{order}"
    for kind in ("i16", "u16", "i32", "u32", "f32", "f64")
    for order in ("le", "be")
]

pytestmark = pytest.mark.usefixtures("small_code")


def read(name):
    with click.Context(click.Command("rx")), open_recording(name, None) as source:
        return np.concatenate(list(source.recording.blocks()))


def write(name, form):
    with create_recording(name, form, None, as_json=False, sample_rate=8000, fields={}) as writer:
        writer.write(SAMPLES)


def stored_as(dtype):
    if np.dtype(dtype).kind == "f":
        return VALUES.astype(dtype)
    limits = np.iinfo(dtype)
    return np.linspace(limits.min, limits.max + 1.0, 256, endpoint=False).astype(dtype)


def read_by_sigmf(datatype, data):
    Path("theirs.sigmf-data").write_bytes(data)
    fields = {"core:datatype": datatype, "core:version": "1.0.0"}
    metadata = {"global": fields, "captures": [{"core:sample_start": 0}], "annotations": []}
    Path("theirs.sigmf-meta").write_text(json.dumps(metadata))
    return sigmf.sigmffile.fromfile("theirs.sigmf-meta").read_samples()


@pytest.mark.parametrize("dtype", ["u1", "i2", "i4", "f4", "f8"])
def test_wav_from_scipy(dtype):
    wavfile.write("a.wav", 8000, stored_as(dtype).reshape(-1, 2))
    assert np.array_equal(read("a.wav"), SAMPLES)


@pytest.mark.parametrize(
    ("form", "dtype"), [("cu8", "u1"), ("cs16", "i2"), ("cf32", "f4"), ("cf64", "f8")]
)
def test_wav_for_scipy(form, dtype):
    write("a.wav", form)
    write("a.rf64", form)
    stored = wavfile.read("a.wav")[1].ravel()
    assert stored.dtype == dtype
    assert np.array_equal(stored, stored_as(dtype))
    assert Path("a.rf64").read_bytes().endswith(stored.tobytes())
    assert np.array_equal(read("a.rf64"), SAMPLES)


@pytest.mark.parametrize("datatype", ["ci8", "cu8", *WIDE_TYPES])
def test_sigmf_is_read_as_its_package_reads_it(datatype):
    kind, _, order = datatype[1:].partition("_")
    dtype = f"{'>' if order == 'be' else '<'}{kind[0]}{int(kind[1:]) // 8}"
    theirs = read_by_sigmf(datatype, stored_as(dtype).tobytes())
    assert np.array_equal(read("theirs.sigmf-meta"), theirs)
    assert np.array_equal(theirs, SAMPLES)


@pytest.mark.parametrize("form", ["cu8", "cs8", "cu16", "cs16", "cf32", "cf64"])
def test_sigmf_for_its_package(form):
    write("a.sigmf-meta", form)
    assert np.array_equal(sigmf.sigmffile.fromfile("a.sigmf-meta").read_samples(), SAMPLES)


@pytest.mark.parametrize(
    ("name", "datatype"),
    [
        ("a.cs8", "ci8"),
        ("a.cs16", "ci16_le"),
        ("a.cu16", "cu16_le"),
        ("a.complex32u", "cu16_le"),
        ("a.cf32", "cf32_le"),
        ("a.cf64", "cf64_le"),
    ],
)
def test_raw_files_are_sigmf_datasets(name, datatype):
    write(name, None)
    assert np.array_equal(read_by_sigmf(datatype, Path(name).read_bytes()), SAMPLES)
    assert np.array_equal(read(name), SAMPLES)


def test_raw_cu8_has_its_zero_half_a_step_lower():
    stored_as("u1").tofile("a.cu8")
    theirs = read_by_sigmf("cu8", Path("a.cu8").read_bytes())
    assert np.array_equal(read("a.cu8"), theirs + (1 + 1j) / 256)


@pytest.mark.parametrize(("stored", "named"), [("cu16", "cf32"), ("cu16", "cu8"), ("cu8", "cu16")])
def test_rx_tells_the_unsigned_types_apart(cli, sent, stored, named):
    cli(f"channel a.cf32 b.{stored} --snr 15 --gain -6 --seed 1")
    done = cli(f"rx b.{stored} out --code short-fold-1024 --format {named} --json")
    assert done.json["suggested_options"] == f"--format {stored}"
