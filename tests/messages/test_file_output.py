# SPDX-License-Identifier: GPL-3.0-or-later
"""Recovered frames land at the right offsets, whatever happened on the way."""

import itertools
import random

import pytest
from gnuradio.icsrc import Frame
from gnuradio.icsrc.messages import sender_tracker

from .hearing import FAILED, to_file


def frame(payload, sequence, first=False, last=False):
    return Frame(payload, sequence, first, last)


def message(data, base=0):
    parts = [data[at : at + 2] for at in range(0, len(data), 2)]
    return [
        frame(part, (base + index) % 2**32, index == 0, index == len(parts) - 1)
        for index, part in enumerate(parts)
    ]


def place(results, rewritable=True):
    data, placer = to_file(results, 2, rewritable)
    return data.replace(b"\0", b"."), placer


A = message(b"aabbccd")
B = message(b"eeffg")
WILD = frame(b"!!", 2**31 - 5)

CASES = {
    "failed": ([A[0], FAILED, *A[2:]], b"aa..ccd", [(2, 4)]),
    "removed": ([A[0], A[3]], b"aa....d", [(2, 6)]),
    "head lost": (A[2:], b"....ccd", [(0, 4)]),
    "tail lost": ([*A[:3], FAILED], b"aabbcc", [(6, None)]),
    "each repeated": ([one for one in A for _ in range(3)], b"aabbccd", []),
    "first repeated last": ([*A, A[0]], b"aabbccd", []),
    "restarted": ([*A[:2], *A], b"aabbccd", []),
    "second copy fills": ([A[0], FAILED, *A[2:], *A[:2], FAILED, A[3]], b"aabbccd", []),
    "two files": ([*A, *B], b"aabbccdeeffg", []),
    "two files that begin alike": ([*A, *message(b"aabbxxy")], b"aabbccdaabbxxy", []),
    "file and its prefix": ([*A, *message(b"aabb")], b"aabbccdaabb", []),
    "second head lost": ([*A, FAILED, *B[1:]], b"aabbccd..ffg", [(7, 9)]),
    "first head lost": ([FAILED, *A[1:], *B], b"..bbccdeeffg", [(0, 2)]),
    "first tail lost": ([*A[:2], *B], b"aabbeeffg", [(4, None)]),
    "halves of two files": (
        [FAILED, *B[1:], A[0], FAILED, FAILED, FAILED],
        b"..ffgaa",
        [(0, 2), (7, None)],
    ),
    "PDUs": ([*A, *message(b"eeffg", 4)], b"aabbccdeeffg", []),
    "PDU head lost": ([*A, FAILED, *message(b"eeffg", 4)[1:]], b"aabbccd..ffg", [(7, 9)]),
    "PDU removed": ([*A, *message(b"eeffg", 9)], b"aabbccdeeffg", [(7, None)]),
    "sequence wraps": (message(b"aabbccd", 2**32 - 2), b"aabbccd", []),
    "wild for a frame": ([A[0], WILD, *A[2:]], b"aa..ccd", [(2, 4)]),
    "wild alone": ([WILD], b"!!", [(0, None), (2, None)]),
    "joined far in": (message(b"aabbccd", 2**30)[1:], b"bbccd", [(0, None)]),
    "far jump": ([A[0], *message(b"aabbccd", 2**30)[2:]], b"aaccd", [(2, None)]),
}


@pytest.mark.parametrize("case", CASES)
def test_output_and_gaps(case):
    results, expected, gaps = CASES[case]
    output, placer = place(results)
    assert (output, placer.gaps, placer.counts.stray) == (expected, gaps, 0)
    assert placer.complete == (not gaps)


@pytest.mark.parametrize("junk", [FAILED, WILD])
@pytest.mark.parametrize("at", range(5))
def test_junk_between_frames_moves_nothing_but_is_reported(junk, at):
    output, placer = place([*A[:at], junk, *A[at:]])
    assert (output, placer.counts.stray, placer.complete) == (b"aabbccd", 1, False)


def test_any_order_gives_the_message():
    for order in itertools.permutations(A):
        output, placer = place(order)
        assert (output, placer.complete) == (b"aabbccd", True)


def test_late_frame_stays_missing_in_a_pipe():
    output, placer = place([A[0], A[2], A[1], A[3]], rewritable=False)
    assert (output, placer.gaps) == (b"aa..ccd", [(2, 4)])


def test_many_jumps_share_one_allowance_of_zeros(monkeypatch):
    monkeypatch.setattr(sender_tracker, "MAX_ZERO_BYTES", 1000)
    output, _ = place([frame(b"xx", 400 * step) for step in range(1, 100)])
    assert output.count(b".") <= 1000 + 2 * 100


def test_every_byte_is_right_or_named_as_missing():
    rng = random.Random(1)
    for _ in range(300):
        data = bytes(rng.choices(b"ab", k=rng.randint(1, 60)))
        results = []
        for one in message(data):
            results += rng.choice([[one], [one], [one], [one, one], [FAILED], []])
        output, placer = place(results)
        expected = bytearray(data)
        for start, end in placer.gaps:
            expected[start:end] = b"" if end is None else b"." * (end - start)
        assert output == (expected if any(results) else b"")
        assert placer.complete == (output == data)
