# SPDX-License-Identifier: GPL-3.0-or-later
"""encode, channel, decode and codes, on good and on damaged input."""

from pathlib import Path

import numpy as np
import pytest
from gnuradio import icsrc
from gnuradio.icsrc.cli.app import COMMANDS
from gnuradio.icsrc.cli.options import SNR_DB, NumberList
from gnuradio.icsrc.codec import preset_names

DECODE = "decode rx.f32 out.bin --code code.json"


def read(name):
    return Path(name).read_bytes()


@pytest.fixture
def frames(small_code):
    return icsrc.encode(small_code, read("in.bin"))


@pytest.mark.parametrize(("whole", "more"), [(0, 0), (0, 1), (1, -1), (1, 0), (1, 1), (4, 0)])
def test_round_trip(cli, small_code, whole, more):
    data = read("in.bin")[: whole * small_code.payload_bytes + more]
    Path("in.bin").write_bytes(data)
    encoded = cli("encode in.bin tx.f32 --code code.json --json")
    assert read("tx.f32") == icsrc.encode(small_code, data).astype("<f4").tobytes()
    assert encoded.json["bytes"] == len(data)
    assert cli("channel tx.f32 rx.f32 --snr 12 --seed 1").status == 0
    done = cli(DECODE + " --json")
    assert (done.status, done.json["ok"], done.json["missing"]) == (0, True, [])
    assert done.json["frames"] == encoded.json["frames"]
    assert done.json["mean_snr_db"] == pytest.approx(12, abs=1)
    assert read("out.bin") == data


@pytest.mark.parametrize("snr", ["-3.5", "\N{MINUS SIGN}3.5", "-7/2"])
def test_channel_adds_the_stated_noise(cli, snr):
    np.ones(100_001, "<f4").tofile("ones.f32")
    assert cli(f"channel ones.f32 a.f32 --snr {snr} --seed 1").status == 0
    noise = np.fromfile("a.f32", "<f4") - 1
    assert noise.size == 100_001
    assert np.mean(noise**2) == pytest.approx(10**0.35, rel=0.02)


def test_channel_reports_a_seed_that_repeats_the_run(cli):
    np.ones(100, "<f4").tofile("ones.f32")
    seed = cli("channel ones.f32 a.f32 --snr 3 --json").json["seed"]
    cli(f"channel ones.f32 b.f32 --snr 3 --seed {seed}")
    cli(f"channel ones.f32 c.f32 --snr 3 --seed {seed ^ 1}")
    assert read("a.f32") == read("b.f32") != read("c.f32")


def test_number_list():
    assert NumberList(SNR_DB).convert("-3,1/2", None, None) == [-3, 0.5]
    assert NumberList(SNR_DB).convert("-1:1:1", None, None) == [-1, 0, 1]


@pytest.mark.parametrize("damage", ["nan", "inf", "zeros", "noise", "removed"])
def test_lost_frame_leaves_a_named_gap(cli, small_code, frames, damage):
    if damage == "removed":
        frames = np.delete(frames, 2, axis=0)
    else:
        noise = np.random.default_rng(1).standard_normal(small_code.length)
        frames[2] = {"nan": np.nan, "inf": np.inf, "zeros": 0, "noise": noise}[damage]
    frames.tofile("rx.f32")
    size, data = small_code.payload_bytes, read("in.bin")
    done = cli(DECODE + " --json")
    assert (done.status, done.json["missing"]) == (1, [{"start": 2 * size, "end": 3 * size}])
    assert f"bytes {2 * size} to {3 * size - 1}" in done.err
    assert read("out.bin") == data[: 2 * size] + bytes(size) + data[3 * size :]


@pytest.mark.parametrize("bytes_into_frame", [0, 1, 2000])
def test_truncated_file(cli, small_code, frames, bytes_into_frame):
    Path("rx.f32").write_bytes(frames.tobytes()[: frames[:3].nbytes + bytes_into_frame])
    done = cli(DECODE)
    assert done.status == 1
    assert f"from byte {3 * small_code.payload_bytes} on" in done.err
    assert read("out.bin") == read("in.bin")[: 3 * small_code.payload_bytes]


def test_repeated_and_swapped_frames_and_a_second_message(cli, small_code, frames):
    np.vstack([frames[[0, 0, 2, 1, 3, 4, 4]], icsrc.encode(small_code, b"more")]).tofile("rx.f32")
    done = cli(DECODE + " --json")
    assert (done.status, done.json["repeated_frames"]) == (0, 2)
    assert done.json["message_offsets"] == [0, len(read("in.bin"))]
    assert read("out.bin") == read("in.bin") + b"more"


def test_wrong_code_is_suggested_and_the_old_output_kept(cli, frames):
    (-frames[:, ::-1]).tofile("rx.f32")
    Path("out.bin").write_bytes(b"old")
    done = cli(DECODE)
    assert (done.status, done.err.count("\n"), read("out.bin")) == (1, 1, b"old")
    assert "wrong code" in done.err


def test_the_right_preset_is_named(cli):
    cli("encode in.bin rx.f32 --code paper-r1.0")
    done = cli(DECODE + " --json")
    assert (done.status, done.json["suggested_code"]) == (1, "paper-r1.0")
    assert "--code paper-r1.0" in done.err


def test_the_right_preset_is_named_when_the_wrong_one_decodes_a_little(cli):
    icsrc.encode(icsrc.load_code("paper-r0.4"), bytes(2000)).tofile("rx.f32")
    done = cli("decode rx.f32 out.bin --code paper-r0.5 --json")
    assert (done.status, done.json["suggested_code"]) == (1, "paper-r0.4")
    assert "wrong code" in done.err


def test_codes(cli):
    listed = {code["name"]: code for code in cli("codes --json").json["codes"]}
    assert list(listed) == list(preset_names())
    assert (listed["paper-r0.5"]["bits"], listed["paper-r0.5"]["length"]) == (12288, 24576)
    rows = cli("codes").out.split("\n\n")[0].splitlines()[1:]
    names = [row.split()[0] for row in rows]
    assert (names[0], sorted(names)) == ("radio-r0.5", list(listed))
    assert rows[0].endswith(listed["radio-r0.5"]["recommended_for"])
    is_other = [listed[name]["recommended_for"] is None for name in names]
    assert is_other == sorted(is_other)


def test_analyze_draws_the_maps(cli, refused):
    assert cli("analyze --code code.json --plot-maps maps.svg").status == 0
    assert "100% of the samples" in Path("maps.svg").read_text()
    refused("analyze --code code.json --plot-maps maps.txt", ".png")
    refused("analyze --code code.json --plot a.png --plot-maps a.png", "same file")


@pytest.mark.parametrize("name", COMMANDS)
def test_help(cli, name):
    assert f"\n  {name} " in cli("").out
    assert cli(f"{name} --help").out.startswith(f"Usage: icsrc {name}")


def test_version(cli):
    assert cli("--version").out == f"icsrc {icsrc.__version__}\n"


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("decod a b", "'decode'"),
        ("--bogus", "--bogus"),
        ("encode in.bin", "OUT"),
        ("encode in.bin out --code paper-r05", "paper-r0.5"),
        ("encode in.bin out --code in.bin", "--code"),
        ("encode absent out", "cannot read 'absent'"),
        ("encode . out", "directory"),
        ("encode in.bin .", "directory"),
        ("encode in.bin folder/", "cannot write"),
        ("encode in.bin absent/out", "cannot write 'absent/out'"),
        ("encode in.bin - --json", "--json"),
        ("channel in.bin out", "--snr"),
        ("channel in.bin out --snr loud", "loud"),
        ("channel in.bin out --snr nan", "--snr"),
        ("channel in.bin out --snr -1e9", "between"),
        ("channel in.bin out --snr 1 --seed -1", "--seed"),
        ("channel in.bin out --snr 1", "multiple of 4"),
        ("decode /dev/null out --code code.json", "empty"),
        ("decode in.bin out --threads 100000", "--threads"),
        (["encode", "two\nlines", "out"], "cannot read"),
    ],
)
def test_bad_usage_is_one_line(refused, line, cause):
    refused(line, cause)


@pytest.mark.parametrize(("rate", "is_carried"), [(0.035, False), (0.5, True)])
def test_design_says_when_the_modem_cannot_carry_its_result(cli, rate, is_carried):
    shape = "--sections 32 --section-size 256 --cr 300 --lambda 1 --snr 8 --no-check"
    done = cli(f"design --rate {rate} {shape} --json")
    assert done.status == 0
    assert ("the modem takes rates of 0.04 or more" in done.err) != is_carried
