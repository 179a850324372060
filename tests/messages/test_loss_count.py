# SPDX-License-Identifier: GPL-3.0-or-later
from types import SimpleNamespace

from gnuradio import icsrc
from gnuradio.icsrc.messages.linktest import LinkTest, Loss, numbered_frames

CODE = icsrc.load_code("short-fold-1024")
FRAMES = list(numbered_frames(CODE, 10))


def heard(number, snr_db, **changes):
    return SimpleNamespace(**{**vars(FRAMES[number]), "ok": True, "snr_db": snr_db, **changes})


def counted(*bursts):
    test = LinkTest(CODE)
    for burst in bursts:
        test.push(burst)
    test.finish()
    return test


def test_every_frame_sent_is_counted_once_at_its_snr():
    test = counted(heard(1, 5.1), heard(2, 4.9), heard(3, 0.9, ok=False), heard(6, 3), heard(7, 3))
    assert test.rows == [
        (1.0, Loss(failed=1)),
        (3.0, Loss(decoded=2)),
        (4.0, Loss(missed=2)),
        (5.0, Loss(decoded=2)),
        (None, Loss(missed=3)),
    ]
    assert (test.total.frames, test.total.rate) == (10, 0.6)


def test_a_looping_transmitter_gives_several_passes():
    test = counted(*(heard(n, 3) for n in [*range(9), *range(1, 10)]))
    assert (test.passes, test.total) == (2, Loss(18, 0, 2))


def test_other_frames_and_false_alarms_are_left_out():
    others = heard(0, 3, payload=FRAMES[0].payload[:-1] + b"?"), heard(0, -4, ok=False)
    test = counted(heard(0, 3), *others, *(heard(n, 3) for n in range(1, 10)))
    assert (test.total, test.foreign, test.stray) == (Loss(10), 1, 1)
