# SPDX-License-Identifier: GPL-3.0-or-later
"""Count the causes that the receiver gives for failed bursts: the table in docs/measurements.md.

Each kind of harm has a random place and strength, at an SNR at which it often costs the burst.
"""

import re
from collections import Counter
from collections.abc import Callable, Iterator
from itertools import islice
from typing import Any

import click
import numpy as np
from gnuradio import icsrc
from gnuradio.icsrc import modem
from gnuradio.icsrc._support.arrays import Complexes
from gnuradio.icsrc.channel.impairments import Impairments, impair

SPS, LEAD, TRIES_A_FAILURE = 4, 2400, 6
BASE_DB = {"radio-r0.5": 1.1, "short-radio-1024": 2.0}
OTHER_CODE = {"radio-r0.5": "clip-r0.5", "short-radio-1024": "short-fold-1024"}


class Trial:
    """One burst at unit power. Each method returns what is heard; ``extra`` is a range in dB."""

    def __init__(self, name: str, seed: list[int]) -> None:
        self.name, self.rng = name, np.random.default_rng(seed)
        self.between = self.rng.uniform
        self.sent = self.burst(name)
        self.size = len(self.sent)

    def burst(self, name: str) -> Complexes:
        code = icsrc.load_code(name)
        transmitter = modem.Transmitter(code, SPS)
        frame = icsrc.Frame(self.rng.bytes(code.payload_bytes))
        return transmitter.burst(frame) / transmitter.power**0.5

    def share(self, least: float, most: float) -> int:
        return int(self.size * self.between(least, most))

    def place(self) -> int:
        return LEAD + self.share(0, 1)

    def heard(self, extra: tuple[float, float], sent: Any = None, **harm: Any) -> Complexes:
        self.start = LEAD + harm.pop("late", 0)
        snr_db, offset = BASE_DB[self.name] + self.between(*extra), self.between(-0.02, 0.02)
        place = LEAD + self.between(0, SPS), self.between(-180, 180)
        settings = Impairments(snr_db, *place, -40, frequency_offset=offset, **harm)
        sent = np.pad(self.sent if sent is None else sent, (0, LEAD + harm.get("drop", 0)))
        return impair(sent, settings, SPS, 1.0, int(self.rng.integers(1 << 62)))

    def paths(self, delays: list[int], turns: float) -> Complexes:
        """Rayleigh paths, or equal ones if they do not turn. The burst keeps its mean power."""
        times, total = np.linspace(0, 1, self.size), np.zeros(self.size, complex)
        for delay in delays:
            angles = np.outer(times[::64], self.rng.normal(0, turns, 16)) + self.rng.random(16)
            gain = np.interp(times, times[::64], np.exp(2j * np.pi * angles).sum(axis=1))
            total += np.roll(self.sent, delay * SPS) * (gain if turns else gain / abs(gain))
        return self.heard((0, 1.5), total / total.std())

    def collision(self, is_later: bool, least_db: float, most_db: float) -> Complexes:
        gap, level = self.share(0.02, 0.8), 10 ** (self.between(least_db, most_db) / 20)
        turns = self.between(-0.02, 0.02) / SPS * np.arange(self.size)
        other = self.burst(self.name) * level * np.exp(2j * np.pi * turns)
        first, second = (self.sent, other) if is_later else (other, self.sent)
        both = np.pad(first, (0, gap)) + np.pad(second, (gap, 0))
        return self.heard((0, 3), both, late=0 if is_later else gap)

    def packet(self) -> Complexes:
        length = self.share(0.15, 0.6)
        return self.heard(
            (0, 3),
            neighbour_db=self.between(3, 20),
            neighbour_frequency=self.between(-0.3, 0.3),
            neighbour_length=length // SPS,
            neighbour_at=max(self.place() - length // 2, 0),
        )

    def pulses(self, width: int, level_db: float, duty: float) -> Complexes:
        shape = {"pulse_width": width, "pulse_duty": duty * self.between(0.5, 1.5)}
        where = self.between(-0.35, 0.35)
        return self.heard((0, 1), pulse_db=level_db, pulse_frequency=where, **shape)

    def tone(self) -> Complexes:
        """It wanders, since a steady one does no harm."""
        turns = np.cumsum(self.between(-0.2, 0.2) + np.linspace(-0.3, 0.3, self.size)) / SPS
        return self.heard((0, 0.3), self.sent + self.between(1, 30) * np.exp(2j * np.pi * turns))

    def converted(self, steps: float, zero: float) -> Complexes:
        """8 bits, with ``steps`` rms. ``zero`` is how far zero lies from a level."""
        parts = self.heard((0, 0.5)).view(np.float32)
        levels = np.clip(np.rint(parts * (steps / parts.std()) - zero), -128, 127)
        return ((levels + zero) / 128).astype(np.float32).view(np.complex64)


KINDS: dict[str, tuple[str, Callable[[Trial], Complexes]]] = {
    "Noise alone": ("low SNR", lambda t: t.heard((-4, -1))),
    "Flat fading": ("fading", lambda t: t.paths([0], t.between(0.5, 3))),
    "Two fading paths": ("fading", lambda t: t.paths([0, t.rng.integers(1, 5)], t.between(0.3, 2))),
    "A steady echo as strong": ("fading", lambda t: t.paths([0, t.rng.integers(1, 7)], 0)),
    "A later burst, stronger": ("interference", lambda t: t.collision(True, 0, 10)),
    "A later burst, weaker": ("interference", lambda t: t.collision(True, -4, 0)),
    "An earlier burst, stronger": ("interference", lambda t: t.collision(False, 0, 6)),
    "An earlier burst, weaker": ("interference", lambda t: t.collision(False, -4, 0)),
    "A foreign packet": ("interference", Trial.packet),
    "A keyed carrier": ("interference", lambda t: t.pulses(125, t.between(5, 20), 0.35)),
    "Clicks": ("interference", lambda t: t.pulses(2, t.between(15, 25), 0.1)),
    "A sweeping tone": ("interference", Trial.tone),
    "1 to 20 samples lost": (
        "lost samples",
        lambda t: t.heard((-0.2, 0.3), drop=int(t.rng.integers(1, 21)), drop_at=t.place()),
    ),
    "Many samples lost": (
        "lost samples",
        lambda t: t.heard((0, 2), drop=t.share(0.05, 0.6), drop_at=t.place()),
    ),
    "Zeros in their place": (
        "lost samples",
        lambda t: t.heard((0, 2), drop=t.share(0.1, 0.6), drop_at=t.place(), zero_fill=True),
    ),
    "An underrun": (
        "lost samples",
        lambda t: t.heard((0, 1), underrun=t.share(0.05, 0.6), underrun_at=t.share(0, 1)),
    ),
    "Saturation": ("saturation", lambda t: t.converted(t.between(150, 1000), 0)),
    "Low gain, `cs8`": ("low gain", lambda t: t.converted(t.between(0.2, 0.45), 0)),
    "Low gain, `cu8`": ("low gain", lambda t: t.converted(t.between(0.1, 0.45), 0.5)),
    "Another code": ("unknown", lambda t: t.heard((2, 15), t.burst(OTHER_CODE[t.name]))),
}


def failures(name: str, kind: str, tries: int, seed: int) -> Iterator[modem.Burst]:
    """A burst that is not detected has no cause, and is left out."""
    with modem.Receiver(name, SPS, threads=1) as receiver:
        for number in range(tries):
            trial = Trial(name, [seed, list(KINDS).index(kind), number])
            bursts = receiver.push(KINDS[kind][1](trial)) + receiver.finish()
            payloads = [burst.payload for burst in bursts if burst.ok]
            if len(set(payloads)) < len(payloads):
                raise RuntimeError(f"{kind}, trial {number}: a burst was delivered twice")
            ours = [burst for burst in bursts if abs(burst.start - trial.start) < 100 * SPS]
            if ours and not any(burst.ok for burst in ours):
                yield ours[0]


@click.command(help=__doc__)
@click.option("--code", "names", multiple=True, default=list(BASE_DB))
@click.option("--failures", "count", default=20, show_default=True, help="Of each kind.")
@click.option("--kind", "pattern", default="", help="Only the kinds that match.")
@click.option("--seed", default=2718, show_default=True)
def main(names: tuple[str, ...], count: int, pattern: str, seed: int) -> None:
    def cell(name: str, kind: str) -> str:
        failed = islice(failures(name, kind, TRIES_A_FAILURE * count, seed), count)
        causes = Counter(burst.cause for burst in failed)
        right, unknown = causes.pop(KINDS[kind][0], 0), causes.pop("unknown", 0)
        wrong = ", ".join(f"{number} `{cause}`" for cause, number in causes.most_common())
        return f"{right} / {unknown} / {wrong or 0}"

    print("| harm | right cause |", " | ".join(f"`{name}`" for name in names), "|")
    print("|---" * (len(names) + 2) + "|")
    for kind in filter(re.compile(pattern).search, KINDS):
        cells = " | ".join(cell(name, kind) for name in names)
        print(f"| {kind} | `{KINDS[kind][0]}` | {cells} |", flush=True)


if __name__ == "__main__":
    main()
