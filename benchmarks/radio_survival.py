# SPDX-License-Identifier: GPL-3.0-or-later
"""Measure what the receiver survives: the table in docs/measurements.md.

Each cell is the lowest rung of a ladder of extra Es/N0 at which at most 2% of the bursts are lost.
Every burst has its own payload, start, phase, frequency offset and noise, and whatever hits it
falls anywhere from its first sample to its last. Each rung's lost bursts go to standard error, by
number; --seed and that number fix a burst.

With --like, a code is tried only at 1 dB over each cell of another code's column in that table,
with the other's payload size. That takes one rung a case instead of a search.
"""

import functools
import math
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import click
import numpy as np
from gnuradio import icsrc
from gnuradio.icsrc import modem
from gnuradio.icsrc.channel.impairments import Impairments, impair
from gnuradio.icsrc.channel.profiles import with_profile
from numpy.typing import NDArray

SPS, LEAD = 4, 2400
BASE_DB = {"radio-r0.5": 1.1, "short-radio-1024": 2.0}
LADDER_DB = (0, 0.5, 1, 1.5, 2, 2.5, 3, 4, 5, 6, 8, 12, 20, 30)
BURSTS_PER_LOSS = 50
SHORT_SYMBOLS = 4000  # a burst of fewer takes a case's second guess
NEVER = LADDER_DB[-1]
TABLE = Path(__file__).parents[1] / "docs" / "measurements.md"
LIKE_MARGIN_DB = 1.0

Settings = dict[str, Any]
Signal = NDArray[np.complex64]


class Draw:
    """The random choices for one burst of `size` samples."""

    def __init__(self, rng: np.random.Generator, size: int) -> None:
        self.rng, self.size, self.symbols = rng, size, size / SPS

    def place(self) -> int:
        return int(self.rng.integers(self.size))

    def either(self, size: float) -> float:
        return float(self.rng.choice([-size, size]))

    def in_band(self) -> float:
        return self.either(self.rng.uniform(0.05, 0.35))

    def echo(self, level_db: float, delay: float, turns: float = 0) -> Settings:
        phase = {"echo_phase_deg": self.rng.uniform(-180, 180)}
        turning = {"echo_frequency": self.either(turns / self.symbols)}
        return {"echo_db": level_db, "echo_delay": delay, **phase, **turning}

    def drop(self, samples: int) -> Settings:
        return {"drop": samples, "drop_at": LEAD + self.place()}

    def pulses(self, level_db: float, width: float = 125, duty: float = 0.1) -> Settings:
        shape = {"pulse_width": width, "pulse_duty": duty}
        return {"pulse_db": level_db, "pulse_frequency": self.in_band(), **shape}

    def packet(self, level_db: float, frequency: float, share: float) -> Settings:
        """One that would stick out of the burst is moved in, so it always covers its share."""
        start = np.clip(self.place() - share * self.size / 2, 0, (1 - share) * self.size)
        place = {"neighbour_length": share * self.symbols, "neighbour_at": LEAD + start}
        return {"neighbour_db": level_db, "neighbour_frequency": self.either(frequency), **place}


class Case(NamedTuple):
    name: str
    guesses_db: tuple[float, float]  # for a long burst and a short one; they only save time
    settings: Callable[[Draw], Settings]
    by_gnu_radio: bool = False  # whether its fading model makes the paths


CASES = (
    Case("An equal echo, 2 symbols late, that turns once", (1.5, 2), lambda d: d.echo(0, 2, 1)),
    Case("`hf-moderate` at 2,000 symbol/s", (2, 2.5), lambda d: with_profile("hf-moderate", 2e3)),
    Case("`hf-poor` at 2,000 symbol/s", (2, 2.5), lambda d: with_profile("hf-poor", 2e3)),
    Case("1 to 20 samples lost", (0.5, 1), lambda d: d.drop(int(d.rng.integers(1, 21)))),
    Case("94 samples lost", (0.5, 2), lambda d: d.drop(94)),
    Case(
        "Underrun of 1,000 samples", (1, 4), lambda d: {"underrun": 1000, "underrun_at": d.place()}
    ),
    Case("A pull of 1% that settles in 100 symbols", (0, 0.5), lambda d: {"pull": d.either(0.01)}),
    Case("EVA at 70 Hz, 500 ksymbol/s", (1, 1), lambda d: with_profile("eva", 500e3), True),
    Case("ETU at 300 Hz, 500 ksymbol/s", (2, 2), lambda d: with_profile("etu", 500e3), True),
    Case("Noise alone", (0, 0), lambda d: {}),
    Case(
        "Tone in the band, +20 dB",
        (0, 0.5),
        lambda d: {"tone_db": 20, "tone_frequency": d.in_band()},
    ),
    Case("Keyed carrier in the band, on for 10%, +10 dB", (0, 1), lambda d: d.pulses(10)),
    Case("Keyed carrier in the band, on for 10%, +20 dB", (0.5, 1), lambda d: d.pulses(20)),
    Case("Clicks of 2 symbols, on for 4%, +25 dB", (0.5, 1), lambda d: d.pulses(25, 2, 0.04)),
    Case(
        "Packet in the next channel over 30% of the burst, +30 dB",
        (0, 0),
        lambda d: d.packet(30, 1.4, 0.3),
    ),
    Case(
        "Packet in the same channel over 10% of the burst, +20 dB",
        (0.5, 1),
        lambda d: d.packet(20, 0, 0.1),
    ),
    Case(
        "The same, always over the preamble",
        (0.5, 1),
        lambda d: {**d.packet(20, 0, 0.1), "neighbour_at": LEAD - d.rng.uniform(0, d.size / 40)},
    ),
    Case("8,192 samples lost", (2, NEVER), lambda d: d.drop(8192)),
    Case(
        "Gain step of -20 dB",
        (0, 0),
        lambda d: {"gain_step_db": -20, "gain_step_at": LEAD + d.place()},
    ),
    Case("Echo of -3 dB, 6 symbols late", (1, 1), lambda d: d.echo(-3, 6)),
    Case("Rayleigh fading, Doppler 0.04% of the symbol rate", (2, 1), lambda d: {"doppler": 4e-4}),
    Case(
        "8.192 samples a symbol, 1.6 symbol rates off centre",
        (0, 0),
        lambda d: {"resample": 2.048, "offset": -1.6},
    ),
    Case("Mirrored spectrum", (0, 0), lambda d: {"mirror": True}),
    Case(
        "Frequency 25% of the symbol rate off",
        (0, 0),
        lambda d: {"frequency_offset": d.either(0.25)},
    ),
    Case("Clock 300 ppm off", (0, 0), lambda d: {"clock_offset_ppm": d.either(300)}),
    Case(
        "Drift of 150 Hz/s at 9,600 symbol/s", (0, 0), lambda d: {"drift": d.either(150 / 9600**2)}
    ),
    Case("Phase noise of 1 degree a symbol", (0, 0.5), lambda d: {"phase_noise_deg": 1}),
    Case(
        "`hf-high-disturbed` at 2,000 symbol/s",
        (NEVER, NEVER),
        lambda d: with_profile("hf-high-disturbed", 2e3),
    ),
)


class Heard(NamedTuple):
    """A burst after the channel, and apart from it the noise that gives an Es/N0 of 0 dB."""

    signal: Signal
    noise: Signal
    settings: Impairments


def gnu_radio_fading(samples: Signal, doppler: float, paths: Any, seed: int) -> Signal:
    from gnuradio import blocks, channels, gr

    margin = 4  # samples on either side of the paths, for the block's sinc
    delays = [margin + SPS * late for late, _ in paths]
    sizes = [10 ** (level_db / 20) for _, level_db in paths]
    taps = math.ceil(max(delays)) + margin + 1
    model = channels.selective_fading_model(8, doppler / SPS, False, 0, seed, delays, sizes, taps)
    graph, sink = gr.top_block(), blocks.vector_sink_c()
    graph.connect(blocks.vector_source_c(samples.tolist()), model, sink)
    graph.run()
    return np.array(sink.data(), np.complex64)


@functools.cache
def receiver_for(code: str, sps: float, offset: float) -> modem.Receiver:
    return modem.Receiver(code, sps, offset=offset, threads=1)


class Link:
    """One code's bursts, which every case shares."""

    def __init__(
        self, code: str, payload_bytes: int | None, base_db: float | None, count: int, seed: int
    ) -> None:
        self.code, self.seed = code, seed
        if base_db is None:
            base_db = BASE_DB.get(code) or icsrc.load_code(code).snr_db
        if base_db is None:
            raise click.UsageError(f"{code} states no SNR: give --from-db")
        self.base_db = base_db
        size = icsrc.load_code(code).payload_bytes if payload_bytes is None else payload_bytes
        self.payloads = [np.random.default_rng([seed, n, 1]).bytes(size) for n in range(count)]
        transmitter = modem.Transmitter(code, SPS)
        self.power = transmitter.power
        self.sent = [transmitter.burst(icsrc.Frame(p, n)) for n, p in enumerate(self.payloads)]

    def hear(self, case: Case, number: int) -> Heard:
        rng = np.random.default_rng([self.seed, number])
        drawn = {
            "frequency_offset": rng.uniform(-0.02, 0.02),
            "phase_deg": rng.uniform(-180, 180),
            **case.settings(Draw(rng, self.sent[number].size)),
        }
        seed = int(rng.integers(1 << 30))
        clean = sent = np.pad(self.sent[number], (0, LEAD + drawn.get("drop", 0)))
        if case.by_gnu_radio:
            sent = gnu_radio_fading(clean, drawn.pop("doppler"), drawn.pop("paths"), seed)
        settings = Impairments(delay=LEAD + rng.uniform(0, SPS), **drawn)
        signal = impair(sent, settings, SPS, self.power, seed)
        if case.by_gnu_radio or settings.fades or settings.echo_db is not None:
            signal *= np.linalg.norm(clean) / np.linalg.norm(signal)
        noise = rng.standard_normal(2 * signal.size, np.float32).view(np.complex64)
        noise *= math.sqrt(self.power * settings.output_sps(SPS) / 2)
        noise[settings.gain_step_at :] *= 10 ** (settings.gain_step_db / 20)
        return Heard(signal, noise, settings)

    def arrives(self, heard: Heard, number: int, extra_db: float) -> bool:
        samples = heard.signal + 10 ** (-(self.base_db + extra_db) / 20) * heard.noise
        sps, offset = heard.settings.output_sps(SPS), heard.settings.offset
        receiver = receiver_for(self.code, sps, offset)
        bursts = receiver.push(0.01 * samples) + receiver.finish()
        payloads = {burst.payload for burst in bursts if burst.ok}
        if payloads - {self.payloads[number]}:
            raise click.ClickException(f"burst {number} gave wrong data that passed the check")
        return bool(payloads)


def cell(link: Link, case: Case) -> str:
    hear = functools.cache(functools.partial(link.hear, case))
    order = list(range(len(link.sent)))
    allowed = len(order) // BURSTS_PER_LOSS

    @functools.cache
    def losses(rung: int) -> int:
        """It stops at one too many, and tries first the bursts that another rung lost."""
        lost, tried = [], 0
        while tried < len(order) and len(lost) <= allowed:
            number, tried = order[tried], tried + 1
            if not link.arrives(hear(number), number, LADDER_DB[rung]):
                lost.append(number)
        order.sort(key=lambda number: number not in lost)
        where = f"{case.name}, {link.code}, +{LADDER_DB[rung]:g} dB"
        click.echo(f"{where}: lost {sorted(lost)} of {tried} tried", err=True)
        return len(lost)

    # A rung that fails is cheap, so the search starts just below the guess.
    guess_db = case.guesses_db[link.sent[0].size < SHORT_SYMBOLS * SPS]
    rung = max(LADDER_DB.index(guess_db) - 1, 0)
    while losses(rung) > allowed:
        if (rung := rung + 1) == len(LADDER_DB):
            return "never"
    while rung and losses(rung - 1) <= allowed:
        rung -= 1
    return f"+{LADDER_DB[rung]:g} dB ({losses(rung)})"


def cell_like(link: Link, case: Case, other: str) -> str:
    """The bursts lost at a margin over the SNR that the table gives for the ``other`` code."""
    lines = TABLE.read_text().partition("## What the receiver survives")[2].splitlines()
    row = next(line for line in lines if line.startswith(f"| {case.name} |"))
    stated = row.split("|")[2 + list(BASE_DB).index(other)].split()[0]
    if stated == "never":
        return "not tried"
    extra_db, numbers = float(stated) + LIKE_MARGIN_DB, range(len(link.sent))
    lost = [n for n in numbers if not link.arrives(link.hear(case, n), n, extra_db)]
    click.echo(f"{case.name}, {link.code}, +{extra_db:g} dB: lost {lost}", err=True)
    return f"+{extra_db:g} dB ({len(lost)})"


@click.command(help=__doc__)
@click.option("--code", "codes", multiple=True, default=list(BASE_DB), help="A preset or a file.")
@click.option("--payload", type=click.IntRange(0), help="In bytes.  [default: a full frame]")
@click.option("--from-db", type=float, help="The ladder's foot.  [default: the code's own SNR]")
@click.option("--like", type=click.Choice(list(BASE_DB)), help="The column to come near to.")
@click.option("--bursts", type=click.IntRange(1), default=200, show_default=True, help="A rung.")
@click.option("--case", "pattern", default="", help="Only the cases that match.")
@click.option("--seed", default=33550336, show_default=True)
def main(
    codes: tuple[str, ...],
    payload: int | None,
    from_db: float | None,
    like: str | None,
    bursts: int,
    pattern: str,
    seed: int,
) -> None:
    if like:
        payload, from_db = icsrc.load_code(like).payload_bytes, BASE_DB[like]
    measure = functools.partial(cell_like, other=like) if like else cell
    try:
        links = [Link(code, payload, from_db, bursts, seed) for code in codes]
    except icsrc.InputError as error:
        raise click.UsageError(str(error)) from error
    print("| case |", " | ".join(f"`{k.code}`, from {k.base_db:.1f} dB" for k in links), "|")
    print("|---" * (len(links) + 1) + "|", flush=True)
    for case in CASES:
        if re.search(pattern, case.name):
            print(f"| {case.name} |", " | ".join(measure(k, case) for k in links), "|", flush=True)


if __name__ == "__main__":
    main()
