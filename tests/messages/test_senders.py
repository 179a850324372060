# SPDX-License-Identifier: GPL-3.0-or-later
"""Frames of version 1 from several files and senders, placed in one output."""

import itertools
from pathlib import Path

import pytest
from gnuradio import icsrc
from gnuradio.icsrc.cli.app import run
from gnuradio.icsrc.codec.framing import Framer
from hypothesis import given
from hypothesis import strategies as st

from .hearing import to_file

CODE = icsrc.clipped_code(61, 8, 400, [0], [1])  # 10 bytes of payload
A, B = bytes(range(45)), bytes(range(100, 145))
LIKE_A = A[:10] + B[10:]
FRAMES = {data: Framer(CODE).message(data) for data in (A, B, LIKE_A)}


def place(frames):
    return to_file(frames, CODE.payload_bytes, unseen_losses=True)


def test_a_second_copy_fills_the_gaps_even_with_no_frame_in_common():
    output, placer = place(FRAMES[A][0::2] + FRAMES[B] + FRAMES[A][1::2])
    assert (output, placer.complete) == (A + B, True)


def test_two_files_sent_in_turns_come_out_one_after_the_other():
    output, placer = place(itertools.chain(*zip(FRAMES[A], FRAMES[B], strict=True)))
    assert (output, placer.complete) == (A + B, True)


def test_two_stations_that_send_packets_in_turns_lose_nothing():
    stations = [Framer(CODE, sender=n) for n in (1, 2)]
    stations[0].message(bytes(5000))
    output, placer = place(f for n in range(8) for f in stations[n % 2].message(bytes([n])))
    assert (output, placer.complete) == (bytes(range(8)), True)


@given(st.lists(st.tuples(st.sampled_from(list(FRAMES)), st.sets(st.integers(0, 4))), max_size=4))
def test_what_is_called_complete_is_whole_files(copies):
    output, placer = place(FRAMES[data][n] for data, kept in copies for n in sorted(kept))
    if placer.complete:
        assert {output[at : at + 45] for at in range(0, len(output), 45)} <= set(FRAMES)


@pytest.mark.parametrize(
    ("other", "named"), [(B, "an unknown amount before byte 20"), (LIKE_A, "from byte 20 on")]
)
def test_a_spliced_file_fails_and_the_place_is_named(tmp_path, monkeypatch, capfd, other, named):
    monkeypatch.chdir(tmp_path)
    icsrc.save_code(CODE, "code.json")
    head, tail = icsrc.encode(CODE, A)[:2], icsrc.encode(CODE, other)[2:]
    Path("in").write_bytes(head.tobytes() + tail.tobytes())
    assert run(["decode", "in", "out", "--code", "code.json"]) == 1
    assert named in capfd.readouterr().err


@pytest.mark.parametrize("count", [1, 3])
def test_frames_made_by_hand_need_no_check(small_code, count):
    payloads = [bytes([n]) * small_code.payload_bytes for n in range(count)]
    frames = [
        icsrc.Frame(payload, n, n == 0, n == count - 1, sender=5)
        for n, payload in enumerate(payloads)
    ]
    codewords = list(map(icsrc.Encoder(small_code).encode_frame, frames))
    assert icsrc.decode(small_code, codewords) == b"".join(payloads)
