# SPDX-License-Identifier: GPL-3.0-or-later
"""Losses by sequence number, with stations that take turns."""

import itertools

import pytest
from gnuradio.icsrc import Frame
from gnuradio.icsrc.messages.nameless import Doubts
from gnuradio.icsrc.messages.tracker import Tracker

from .hearing import FAILED, steps


def frame(sequence, sender=None):
    return Frame(b"", sequence % 2**32, sender=sender)


def net_missed(frames):
    doubts, tracker = Doubts(), Tracker(2, keep_repeats=True)
    counted = [each for step in steps(tracker, frames) for each in doubts.push(step)]
    counted += doubts.release()
    assert [each.frame for each in counted[:-1]] == frames
    assert sum(each.missed - each.not_missed for each in counted) == tracker.counts.missed
    return tracker.counts.missed


@pytest.mark.parametrize("named", [False, True])
@pytest.mark.parametrize("turn", [1, 4, 100])
@pytest.mark.parametrize(
    "bases", [(0, 0), (0, 1), (0, 2), (0, 7), (0, 500), (-5, 10**6), (0, 30, 600)]
)
@pytest.mark.parametrize("lossy", [False, True])
def test_only_real_losses_count(named, turn, bases, lossy):
    for order in itertools.permutations(bases):
        lost = {(who, 205 + 11 * who + n) for who in range(len(bases)) for n in range(2 * lossy)}
        frames = [
            frame(base + n, who if named else None)
            for start in range(0, 300, turn)
            for who, base in enumerate(order)
            for n in range(start, start + turn)
            if (who, n) not in lost
        ]
        assert net_missed(frames) == len(lost), order


def test_a_failed_frame_is_not_missed_too_when_another_station_follows_it():
    assert net_missed([frame(0, 1), frame(0, 2), FAILED, frame(1, 2), frame(2, 1)]) == 0
    assert net_missed([frame(0, 1), frame(0, 2), FAILED, frame(2, 2), frame(2, 1)]) == 1


def test_a_failure_explains_no_later_gap():
    assert net_missed([frame(0, 1), FAILED, frame(1, 1), frame(3, 1)]) == 1


@pytest.mark.parametrize("sender", [None, 5])
def test_a_restart_is_no_loss_and_hides_none(sender):
    assert net_missed([frame(n, sender) for n in (0, 1, 2, 4, 5, 6, 0, 1, 4, 5)]) == 3
