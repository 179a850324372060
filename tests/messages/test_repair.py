# SPDX-License-Identifier: GPL-3.0-or-later
"""Lost frames are rebuilt from repair frames."""

import io
import random
from dataclasses import replace
from itertools import chain

import pytest
from gnuradio import icsrc
from gnuradio.icsrc.codec.framing import FrameFormat, Repair
from gnuradio.icsrc.messages import sender_tracker
from gnuradio.icsrc.messages.file_output import FileOutput
from gnuradio.icsrc.messages.repair import rebuilder
from gnuradio.icsrc.messages.repair.framer import make_framer
from gnuradio.icsrc.messages.stream_output import StreamOutput
from gnuradio.icsrc.messages.tracker import Tracker

from .hearing import FAILED, steps, to_file, to_packets, to_stream

CODE = icsrc.load_code("short-radio-1024")
SIZE, ROOM = CODE.payload_bytes, CODE.payload_bytes - 12


@pytest.mark.parametrize("is_stream", [False, True])
@pytest.mark.parametrize("size", [0, 5, 104, 1000, 100_000])
@pytest.mark.parametrize("lost", ["first", "last", "some"])
def test_a_message_arrives_whole(is_stream, size, lost):
    data, framer = random.Random(size).randbytes(size), make_framer(CODE, repair=0.15)
    frames = [*framer.push(data), *framer.finish()] if is_stream else framer.message(data)
    form = FrameFormat(CODE)
    assert [form.check(form.to_symbols(frame)) for frame in frames] == frames
    last = next(at for at, frame in enumerate(frames) if frame.last)
    gone = {"first": [0], "last": [last], "some": range(0, len(frames), 20)}[lost]
    heard = [FAILED if at in gone else frame for at, frame in enumerate(frames)]
    for rewritable in False, True:
        written, output = to_file(heard, CODE.payload_bytes, rewritable)
        assert (written, output.complete) == (data, True)
        assert output.counts.rebuilt > 0 == output.counts.missed
    delivered, packets = to_packets(filter(None, heard), CODE.payload_bytes)
    assert ([each for each in delivered if each], packets.dropped) == ([[data]], 0)


def sent(frames, repair=0.15, is_pipe=False, seed=1, **settings):
    data = random.Random(seed).randbytes(frames * ROOM)
    framer = make_framer(CODE, repair=repair, **settings)
    return data, [*framer.push(data), *framer.finish()] if is_pipe else framer.message(data)


def is_repair(frame):
    return isinstance(frame.protection, Repair)


def assert_arrives(heard, data):
    written, output = to_file(heard, SIZE)
    assert (written == data, output.complete) == (True, True)
    assert list(chain(*to_packets(heard, SIZE)[0])) == [data]
    assert to_stream(heard, SIZE) == (data, [])
    return output.counts


@pytest.mark.parametrize("start", [0, 333, 950, 1035])
def test_a_long_run_is_rebuilt_and_counted(start):
    data, frames = sent(1000)
    counts = assert_arrives(frames[:start] + frames[start + 115 :], data)
    assert counts.rebuilt == len(range(1000)[start : start + 115])
    assert counts.missed == (115 if start < 1035 else 0)  # nothing follows the last to show it


@pytest.mark.parametrize("is_pipe", [False, True])
@pytest.mark.parametrize(("count", "repair"), [(1, 0.01), (7, 1), (700, 1.1), (700, 4)])
def test_repair_frames_alone_can_suffice(count, repair, is_pipe):
    data, frames = sent(count, repair, is_pipe)
    assert assert_arrives(list(filter(is_repair, frames)), data).rebuilt == count


def test_a_block_after_an_unknown_loss_is_rebuilt_and_not_joined_to_what_came_before():
    data, frames = sent(700, 1.5, is_pipe=True)
    heard = [f for f in frames if f.sequence < 150 or (f.sequence >= 400 and is_repair(f))]
    heard = [f for f in heard if f.sequence or not is_repair(f)]
    written, output = to_file(heard, SIZE)
    assert output.gaps == [(150 * ROOM, None)]
    assert written == data[: 150 * ROOM] + data[400 * ROOM :]


def test_packets_of_one_frame_come_back_from_their_repair_frames():
    framer, messages = make_framer(CODE, sender=3, repair=0.15), [b"a", b"", b"a", b"bc"]
    heard = [framer.message(each)[1] for each in messages]
    assert list(chain(*to_packets(heard, SIZE)[0])) == messages


def test_the_sequence_may_wrap_inside_a_block():
    framer, data = make_framer(CODE, repair=0.3), random.Random(1).randbytes(20 * ROOM)
    framer._sequence = 2**32 - 5
    frames = framer.message(data)
    heard = frames[1:3] + frames[7:]
    assert list(chain(*to_packets(heard, SIZE)[0])) == [data]
    assert to_file(heard, SIZE)[0] == data


def damaged(rng, frame):
    repair = frame.protection
    return rng.choice(
        [
            replace(frame, payload=rng.randbytes(len(frame.payload))),
            replace(frame, payload=frame.payload[: rng.randint(6, 50)]),
            replace(frame, sequence=rng.choice([1, 20, 2**31, 2**32 - 1])),
            replace(frame, check=frame.check ^ 1),
            replace(frame, sender=frame.sender ^ 1),
            replace(frame, protection=repair._replace(number=rng.choice([0, 9, 2**20 - 1]))),
            replace(frame, protection=repair._replace(frames=rng.choice([41, 2**20]))),
            replace(frame, protection=repair._replace(rows=rng.choice([1, 39]))),
            replace(frame, protection=repair._replace(frames=2**20, rows=255)),
        ]
    )


def test_a_damaged_or_foreign_repair_frame_does_no_harm():
    data, frames = sent(40, 0.25, sender=1)
    foreign = sent(40, 0.25, seed=2, sender=1)[1][40:]
    for seed in range(300):
        rng = random.Random(seed)
        heard = [frame for at, frame in enumerate(frames) if at not in {seed % 40, 5, 17}]
        bad = damaged(rng, rng.choice(frames[40:-1])) if seed % 5 else rng.choice(foreign[:-1])
        heard.insert(rng.randint(0, len(heard)), bad)
        assert_arrives(heard, data)


def test_damaged_repair_frames_cost_about_one_decode_each(monkeypatch):
    (_, frames), calls, coder = sent(100, 1), [], rebuilder.coder
    monkeypatch.setattr(rebuilder, "coder", lambda *kind: calls.append(kind) or coder(*kind))
    bad = [replace(frame, payload=bytes(len(frame.payload))) for frame in frames[100:151]]
    assert not to_file(frames[:50] + bad * 4, SIZE)[1].complete
    assert len(calls) <= 4 * len(bad) + 50


def test_keep_repeats_writes_each_copy():
    data, frames = sent(20)
    assert to_file(frames * 2, SIZE)[0] == data
    written, output = to_file(frames[1:] + frames[1:], SIZE, keep_repeats=True)
    assert (written, output.complete) == (data * 2, True)


@pytest.mark.parametrize("repair", [0, 0.15])
def test_a_late_listener_starts_at_the_first_frame_heard(repair):
    data, frames = sent(900, repair, is_pipe=True)
    heard = frames[150:]
    written, output = to_file(heard, SIZE, join_late=True)
    assert (written, output.gaps) == (data[150 * len(heard[0].payload) :], [(0, None)])


def test_a_message_without_its_tail_holds_up_others_only_until_move_on():
    (one, first), (other, second) = sent(20), sent(20, seed=2)
    stream, tracker = io.BytesIO(), Tracker(SIZE)
    output = FileOutput(tracker, stream, False)
    for step, _ in zip(steps(tracker, first[:5] + second), range(27), strict=False):
        output.push(step)
    assert stream.getvalue() == one[: 5 * ROOM]
    output.move_on(after_seconds=-1)
    assert (stream.getvalue(), output.gaps) == (one[: 5 * ROOM] + other, [(5 * ROOM, None)])


@pytest.mark.parametrize("every", [4, 25])
def test_an_endless_stream_has_a_bounded_delay_and_store(monkeypatch, every):
    monkeypatch.setattr(sender_tracker, "_REMEMBERED_FRAMES", 600)
    framer, tracker = make_framer(CODE, repair=0.15), Tracker(SIZE, keep_repeats=True)
    output, written = StreamOutput(tracker, "gap"), 0
    for count in range(4000):
        for frame in framer.push(count.to_bytes(ROOM, "little")):
            if is_repair(frame) or frame.sequence % every != every - 1:
                items = output.push(next(steps(tracker, [frame])))
                written += sum(len(bytes(item)) for item in items if not isinstance(item, str))
        assert count - written // ROOM <= 305
    for store in tracker.counts.store, framer._store:
        assert store.run("SELECT count(*) FROM records").fetchone()[0] < 1500


def test_many_senders_at_once():
    messages = [sent(3, seed=sender, sender=sender) for sender in range(300)]
    heard = [frames[at] for at in (0, 2, 3) for _, frames in messages]
    assert list(chain(*to_packets(heard, SIZE)[0])) == [data for data, _ in messages]


@pytest.mark.parametrize("share", [-0.1, 4.01, 15, float("nan"), "15%", None, True, [0.1]])
def test_a_bad_share_is_refused(share):
    with pytest.raises(icsrc.InputError, match="share of repair frames"):
        icsrc.encode(CODE, b"x", repair=share)


def test_repair_is_refused_where_it_cannot_work():
    with pytest.raises(icsrc.InputError, match="frame version 0"):
        icsrc.encode(CODE, b"x", repair=0.1, frame_version=0)
    with pytest.raises(icsrc.InputError, match="more than 12 bytes"):
        icsrc.encode(icsrc.clipped_code(61, 8, 400, [0], [1]), b"x", repair=0.1)
