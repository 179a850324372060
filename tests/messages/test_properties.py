# SPDX-License-Identifier: GPL-3.0-or-later
"""Frames are lost, repeated, reordered and mixed at random, and the three outputs agree."""

import io
import random
from itertools import chain

import pytest
from gnuradio import icsrc
from gnuradio.icsrc.codec.framing import Repair
from gnuradio.icsrc.messages.file_output import FileOutput
from gnuradio.icsrc.messages.repair.framer import make_framer
from gnuradio.icsrc.messages.tracker import Tracker

from .hearing import FAILED, steps, to_file, to_packets, to_stream

CODE = icsrc.load_code("short-radio-1024")
SIZE = CODE.payload_bytes
SEEDS = range(20)
kinds = pytest.mark.parametrize(
    ("repair", "is_pipe"), [(0, False), (0.15, False), (0.15, True), (1.5, False), (1.5, True)]
)


def send(rng, repair, is_pipe, framer=None, frames=None):
    framer = framer or make_framer(CODE, repair=repair)
    frames = frames or rng.choice([1, 2, 3, 10, 10, 40, 40, 330])
    data = rng.randbytes(frames * framer.capacity - rng.choice([0, 1, 50]))
    return data, [*framer.push(data), *framer.finish()] if is_pipe else framer.message(data)


def lose(rng, frames, rate):
    """Each lost frame either fails or leaves no trace."""
    fates = ([each] if rng.random() >= rate else rng.choice([[], [FAILED]]) for each in frames)
    return list(chain(*fates))


def mix(rng, runs):
    turns = [iter(run) for run in runs]
    order = [turn for turn, run in zip(turns, runs, strict=True) for _ in run]
    rng.shuffle(order)
    return [next(turn) for turn in order]


def data_frames(frames):
    return [each for each in frames if each and not isinstance(each.protection, Repair)]


def packets(frames):
    return list(chain(*to_packets(frames, SIZE)[0]))


def assert_right_or_named(written, output, data):
    expected = bytearray(data)
    for start, end in output.gaps:
        expected[start:end] = b"" if end is None else bytes(end - start)
    assert written == (expected if output.message_offsets else b"")
    assert output.complete == (written == data)


@kinds
def test_after_any_loss_the_outputs_agree(repair, is_pipe):
    for seed in SEEDS:
        rng = random.Random(seed)
        data, sent = send(rng, repair, is_pipe)
        heard = lose(rng, sent, rng.choice([0, 0.03, 0.1, 0.3, 0.6]))
        written, output = to_file(heard, SIZE)
        assert_right_or_named(written, output, data)
        for frame in data_frames(heard):
            assert written[frame.sequence * output_size(repair) :].startswith(frame.payload)
        assert to_file(heard, SIZE, rewritable=False)[0] == written
        assert packets(heard) == ([data] if output.complete else [])
        streamed, seams = to_stream(heard, SIZE)
        assert streamed == (written if repair else written[len(written) - len(streamed) :])
        assert not (output.complete and seams)
        if output.complete:
            assert output.counts.rebuilt == len(data_frames(sent)) - len(data_frames(heard))


def output_size(repair):
    return make_framer(CODE, repair=repair).capacity


@pytest.mark.parametrize("repair", [0.01, 0.15, 1, 4])
def test_a_short_message_is_whole_exactly_if_as_many_frames_come_as_it_has(repair):
    for seed in SEEDS:
        rng = random.Random(seed)
        count = rng.randint(1, 50)
        data, sent = send(rng, repair, False, frames=count)
        heard = [sent[at] for at in sorted(rng.sample(range(len(sent)), count))]
        written, output = to_file(heard, SIZE)
        assert (written, output.complete, packets(heard)) == (data, True, [data])
        assert not to_file(heard[1:], SIZE)[1].complete


@kinds
def test_repeats_and_any_order_give_the_file_once(repair, is_pipe):
    for seed in SEEDS:
        rng = random.Random(seed)
        data, sent = send(rng, repair, is_pipe)
        heard = sent + rng.choices(sent, k=len(sent) // 2)
        rng.shuffle(heard)
        written, output = to_file(heard, SIZE)
        assert_right_or_named(written, output, data)
        assert output.complete


@kinds
def test_copies_that_together_suffice_give_the_file(repair, is_pipe):
    for seed in SEEDS:
        rng = random.Random(seed)
        # A pipe's earlier blocks are not kept for a later copy's repair frames.
        data, sent = send(rng, repair, is_pipe, frames=rng.randint(1, 99) if is_pipe else None)
        heard = lose(rng, sent * 3, rng.choice([0.1, 0.3, 0.6]))
        written, output = to_file(heard, SIZE, unseen_losses=True)
        came = set(heard)
        once = to_file([each for each in sent if each in came], SIZE)[0]
        assert (written == data) >= (once == data), seed
        if not output.counts.stray:
            assert_right_or_named(written, output, data)


@kinds
def test_mixed_senders_give_what_each_gives_alone(repair, is_pipe):
    for seed in SEEDS[:8]:
        rng = random.Random(seed)
        runs, sent = [], []
        for sender in range(3):
            framer = make_framer(CODE, sender=sender, repair=repair if sender else 0)
            messages = [send(rng, 0, is_pipe, framer, rng.randint(1, 20)) for _ in range(4)]
            sent += [data for data, _ in messages]
            runs.append(lose(rng, chain(*(frames for _, frames in messages)), seed % 2 * 0.05))
        heard = mix(rng, runs)
        delivered = packets(heard)
        assert sorted(delivered) == sorted(chain(*map(packets, runs)))
        assert set(delivered) <= set(sent)
        stream, tracker, whole = io.BytesIO(), Tracker(SIZE), []
        output = FileOutput(tracker, stream, True, lambda *both, to=whole: to.append(both))
        for step in steps(tracker, heard):
            output.push(step)
        files = [stream.getvalue()[at : at + message.size] for message, at in whole]
        assert sorted(files) == sorted(delivered)
        assert output.complete or len(delivered) < len(sent), seed
        if seed % 2 == 0:
            assert sorted(delivered) == sorted(sent)
            assert len(to_stream(heard, SIZE)[0]) == output.size


@kinds
def test_two_files_with_the_same_first_frame_are_never_joined(repair, is_pipe):
    for seed in SEEDS:
        rng = random.Random(seed)
        head, files, heard = rng.randbytes(SIZE), [], []
        for _ in range(2):
            framer, data = make_framer(CODE, repair=repair), head + rng.randbytes(5 * SIZE)
            sent = [*framer.push(data), *framer.finish()] if is_pipe else framer.message(data)
            files.append(data)
            heard += lose(rng, sent, seed % 4 * 0.2)
        written, output = to_file(heard, SIZE, unseen_losses=True)
        assert set(packets(heard)) <= set(files)
        assert not output.complete or written in (*files, b"".join(files))
        assert seed % 4 or (output.complete and written == b"".join(files))
