# SPDX-License-Identifier: GPL-3.0-or-later
"""Long runs: every byte must arrive in order, and memory must stay flat. Needs Linux's /proc.

python benchmarks/soak.py [--scale 0.1] [codec] [modem] [pipe] [flex]
"""

import argparse
import filecmp
import json
import os
import random
import subprocess
import sys
import tempfile
import threading
import time
from collections import deque
from collections.abc import Callable
from pathlib import Path
from typing import Any

from gnuradio import icsrc

CODE = icsrc.load_code("short-fold-1024")
# Far enough above the code's operating point that a lost frame is a fault, not bad luck.
SNR_DB = 6.0
FLEX_SNR_DB = 13.0
FLEX_PACKETS, FLEX_MOST_BYTES = 2000, 3000
SPS = 2
# Buffers and the allocator's pools fill during the first share of a run.
WARM_SHARE = 0.25
MOST_GROWTH = 1.05

Readings = list[float]


def resident_mib(pid: int) -> float:
    pages = int(Path(f"/proc/{pid}/statm").read_text().split()[1])
    return pages * os.sysconf("SC_PAGESIZE") / 2**20


def watch(pid: int, running: Callable[[], bool]) -> Readings:
    readings = []
    while running():
        readings.append(resident_mib(pid))
        time.sleep(0.05)
    return readings


def run_flowgraph(
    source: Path, target: Path, send: list[Any], noise: Any, add: Any, receive: Any
) -> tuple[int, Readings]:
    from gnuradio import blocks, gr
    from gnuradio.icsrc.blocks import error_rate_meter

    top, meter = gr.top_block(), error_rate_meter()
    sink = blocks.file_sink(gr.sizeof_char, str(target))
    top.connect(blocks.file_source(gr.sizeof_char, str(source)), *send, add, receive, sink)
    top.connect(noise, (add, 1))
    top.msg_connect(receive, "status", meter, "status")
    runner = threading.Thread(target=top.run, daemon=True)
    runner.start()
    readings = watch(os.getpid(), runner.is_alive)
    sink.close()
    summary = meter.summary()
    return int(summary["frames"] - summary["frame_errors"]), readings


def codec(source: Path, target: Path) -> tuple[int, Readings]:
    """SR Encoder, Irregular Clipper, noise, OAMP Decoder"""
    from gnuradio import analog, blocks
    from gnuradio.icsrc.blocks import irregular_clipper, oamp_decoder, sr_encoder

    noise = analog.noise_source_f(analog.GR_GAUSSIAN, 10 ** (-SNR_DB / 20), 1)
    send = [sr_encoder(CODE), irregular_clipper(CODE)]
    return run_flowgraph(source, target, send, noise, blocks.add_ff(), oamp_decoder(CODE))


def modem(source: Path, target: Path) -> tuple[int, Readings]:
    """Transmitter, noise, Receiver"""
    from gnuradio import analog, blocks
    from gnuradio.icsrc.blocks import receiver, transmitter

    send = transmitter(CODE, SPS, input_type="bytes")
    deviation = (send.power * SPS) ** 0.5 * 10 ** (-SNR_DB / 20)
    noise = analog.noise_source_c(analog.GR_GAUSSIAN, deviation, 1)
    receive = receiver(CODE, SPS, output_type="bytes")
    return run_flowgraph(source, target, [send], noise, blocks.add_cc(), receive)


def pipe(source: Path, target: Path) -> tuple[int, Readings]:
    """`icsrc rx`, on a pipe from `tx` and `channel`"""

    def start(*words: object, **pipes: Any) -> subprocess.Popen[bytes]:
        return subprocess.Popen([sys.executable, "-m", "gnuradio.icsrc", *map(str, words)], **pipes)

    code, noise = ("--code", CODE.name), ("--format", "cf32", "--snr", SNR_DB, "--seed", 1)
    with (
        tempfile.TemporaryFile() as report,
        start("tx", source, "-", *code, stdout=subprocess.PIPE) as tx,
        start("channel", "-", "-", *noise, stdin=tx.stdout, stdout=subprocess.PIPE) as channel,
        start("rx", "-", target, *code, "--json", stdin=channel.stdout, stdout=report) as rx,
    ):
        readings = watch(rx.pid, lambda: rx.poll() is None)
        report.seek(0)
        fields = json.load(report)
    return fields["frames"] - fields["frame_errors"], readings


def time_calls(block: Any) -> Readings:
    """Holds the most CPU time that one call of a block's work function has taken."""
    longest, process = [0.0], block.process

    def timed(*buffers: Any) -> int:
        start = time.thread_time()
        count = process(*buffers)
        longest[0] = max(longest[0], time.thread_time() - start)
        return int(count)

    block.process = timed
    return longest


def flex(packets: int) -> bool:
    """Two Transmitters take turns, with packets of random sizes and rates."""
    import pmt
    from gnuradio import analog, blocks, gr
    from gnuradio.icsrc.blocks import error_rate_meter, receiver, transmitter
    from gnuradio.icsrc.blocks._base import Block
    from gnuradio.icsrc.blocks._pdu import make_pdu
    from gnuradio.icsrc.codec.codefile import FLEX_RATES

    rng, count = random.Random(1), -(-packets // 2)
    plan = [(int(FLEX_MOST_BYTES ** rng.random()), rng.choice(FLEX_RATES)) for _ in range(count)]
    senders = [transmitter("flex", SPS, sender=number) for number in range(2)]
    top, receive, meter = gr.top_block(), receiver("flex", SPS), error_rate_meter()
    turns, add = blocks.tagged_stream_mux(gr.sizeof_gr_complex, "packet_len"), blocks.add_cc()
    turns.set_min_output_buffer(1 << 19)
    due: list[deque[tuple[bytes, str]]] = []
    for number, sender in enumerate(senders):
        top.connect(sender, (turns, number))
        rng.shuffle(plan)  # the same number of bursts from each, as the multiplexer needs
        due.append(deque((rng.randbytes(size), rate) for size, rate in plan))
        for data, rate in due[-1]:
            sender._post(pmt.intern("in"), make_pdu(pmt.to_pmt({"rate": rate}), data))
        sender._post(pmt.intern("system"), pmt.cons(pmt.intern("done"), pmt.from_long(1)))
    as_due: list[bool] = []

    def compare(pdu: Any) -> None:
        metadata, data = pmt.to_python(pdu)
        heard = data.tobytes(), metadata["code"].partition("/")[0]
        as_due.append(heard == due[metadata["sender"]].popleft())

    checker = Block("checker")
    checker.listen("in", compare)
    deviation = (senders[0].power * SPS) ** 0.5 * 10 ** (-FLEX_SNR_DB / 20)
    top.connect(turns, add, blocks.multiply_const_cc(0.25), receive)  # below full scale
    top.connect(analog.noise_source_c(analog.GR_GAUSSIAN, deviation, 1), (add, 1))
    top.msg_connect(receive, "ok", checker, "in")
    top.msg_connect(receive, "status", meter, "status")
    calls = [time_calls(block) for block in (*senders, receive._core)]
    runner = threading.Thread(target=top.run, daemon=True)
    runner.start()
    readings = watch(os.getpid(), runner.is_alive)
    frames, errors = (int(meter.summary()[key]) for key in ("frames", "frame_errors"))
    title = f"{2 * count:,} flex packets from two Transmitters, noise, Receiver"
    passed = print_row(title, frames, frames - errors, as_due == [True] * 2 * count, readings)
    *sending, receiving = (1000 * longest for (longest,) in calls)
    print(f"\nLongest call, in CPU ms: Transmitter {max(sending):.0f}, Receiver {receiving:.0f}")
    return passed


RUNS = {"codec": (codec, 100_000), "modem": (modem, 10_000), "pipe": (pipe, 10_000)}


def soak(name: str, scale: float) -> bool:
    if name == "flex":
        return flex(max(round(FLEX_PACKETS * scale), 1))
    run, frames = RUNS[name]
    frames = max(round(frames * scale), 1)
    with tempfile.TemporaryDirectory() as folder:
        source, target = Path(folder, "sent"), Path(folder, "received")
        source.write_bytes(random.Random(1).randbytes(frames * CODE.payload_bytes))
        decoded, readings = run(source, target)
        same = target.exists() and filecmp.cmp(source, target, shallow=False)
    return print_row(str(run.__doc__), frames, decoded, same, readings)


def print_row(title: str, frames: int, decoded: int, same: bool, readings: Readings) -> bool:
    warm, peak = max(readings[: int(WARM_SHARE * len(readings)) + 1]), max(readings)
    cells = title, f"{frames:,}", f"{decoded:,}", "yes" if same else "NO"
    print("|", " | ".join(map(str, cells)), f"| {warm:.1f} | {peak:.1f} |", flush=True)
    return same and decoded == frames and peak <= MOST_GROWTH * warm


def main() -> int:
    names = [*RUNS, "flex"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("runs", nargs="*", help=f"any of {', '.join(names)}; all by default")
    parser.add_argument("--scale", type=float, default=1.0, help="multiplies the frame counts")
    arguments = parser.parse_args()
    if unknown := set(arguments.runs) - set(names):
        parser.error(f"no run {unknown.pop()!r}")
    print("| Path | Frames | Decoded | Same bytes | Peak MiB, first quarter | Peak MiB, all |")
    print("|---|---|---|---|---|---|")
    passed = [soak(name, arguments.scale) for name in arguments.runs or names]
    return 0 if all(passed) else 1


if __name__ == "__main__":
    sys.exit(main())
