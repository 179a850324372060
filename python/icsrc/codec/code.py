# SPDX-License-Identifier: GPL-3.0-or-later
"""The definition of a code: all that encoder and decoder must agree on."""

import itertools
import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property

from .._support.arguments import items_of, listed
from .._support.errors import InputError, brief, real_number, whole_number
from .maps import Clip, Map, check_map, fits_version_1, peak_db

MAX_COLUMNS = 1 << 24
MAX_SECTION_SIZE = 1 << 16
MAX_GROUPS = 256
MAX_ENERGIES, MAX_ENERGY_RATIO = 256, 10_000
FRAME_OVERHEAD_BYTES = 12
TRANSFORMS = DCT, HADAMARD = "dct", "hadamard"
# Printed tables are rounded, but a sum further from 1 than this is a typing mistake.
FRACTION_TOLERANCE = 0.02


def hadamard_sections(sections: int) -> list[int]:
    """The numbers of sections that a Hadamard transform takes, from the nearest to this one."""
    counts = (factor << power for factor in range(4, 8) for power in range(22))
    return sorted(counts, key=lambda count: (abs(count - sections), -count))


@dataclass(frozen=True)
class Group:
    """A share of a codeword's symbols (the paper's lambda_k) and the map that they go through."""

    map: Map
    fraction: float

    def __post_init__(self) -> None:
        check_map(self.map)
        fraction = real_number("a fraction (lambda)", self.fraction, 0, 1 + FRACTION_TOLERANCE)
        object.__setattr__(self, "fraction", fraction)


@dataclass(frozen=True)
class Code:
    """A sparse regression code and its maps.

    Attributes:
        sections: L, the number of sections.
        section_size: B, the columns in a section; a power of two.
        length: M, the real samples in a codeword; at most L * B.
        groups: the maps, and the share of the symbols that each one makes.
        seed: picks the rows, the column signs and the whitening.
        signed: whether a section's entry has a sign, which carries one more bit.
        name, snr_db, note: a label, the operating SNR and free text. They do not
            change the samples, and two codes that differ only in them are equal.
        spread: whether each group is spread over the whole codeword, so that a fade or a pulse
            takes a little of each, or the groups follow one another. By default they are spread
            if a map is ``Points`` or a clipped ``Fold``, there are ``energies``, or the transform
            is not the DCT.
        energies: the relative energies of equal shares of the sections, which high rates need.
            By default all sections have the same.
        transform: "dct", as in the paper, or the faster "hadamard", for which the number of
            sections must be 4, 5, 6 or 7 times a power of two.
    """

    sections: int
    section_size: int
    length: int
    groups: tuple[Group, ...]
    seed: int = 1
    signed: bool = False
    name: str = field(default="", compare=False)
    snr_db: float | None = field(default=None, compare=False)
    note: str = field(default="", compare=False)
    spread: bool | None = field(default=None, kw_only=True)
    energies: tuple[float, ...] = field(default=(), kw_only=True)
    transform: str = field(default=DCT, kw_only=True)

    def __post_init__(self) -> None:
        for name, low, high in (
            ("sections", 1, MAX_COLUMNS // 2),
            ("section_size", 2, MAX_SECTION_SIZE),
            ("length", 1, MAX_COLUMNS),
            ("seed", 0, 2**64 - 1),
        ):
            object.__setattr__(self, name, whole_number(name, getattr(self, name), low, high))
        object.__setattr__(self, "groups", tuple(listed("groups", self.groups)))
        if self.snr_db is not None:
            object.__setattr__(self, "snr_db", real_number("snr_db", self.snr_db, -100, 100))
        if not isinstance(self.signed, bool):
            raise InputError(f"signed must be true or false, not {brief(self.signed)}")
        if not (isinstance(self.name, str) and isinstance(self.note, str)):
            raise InputError("name and note must be text")
        self._check_geometry()
        self._check_groups()
        self._check_energies()
        if self.spread is None:
            is_new = not all(fits_version_1(group.map) for group in self.groups)
            object.__setattr__(
                self, "spread", is_new or bool(self.energies) or self.transform != DCT
            )
        if not isinstance(self.spread, bool):
            raise InputError(f"spread must be true or false, not {brief(self.spread)}")

    def __str__(self) -> str:
        return self.name or f"L={self.sections} B={self.section_size} M={self.length}"

    def _check_geometry(self) -> None:
        if self.section_size & (self.section_size - 1):
            raise InputError(f"section_size must be a power of two, not {self.section_size}")
        if not isinstance(self.transform, str) or self.transform not in TRANSFORMS:
            raise InputError(f'transform must be "dct" or "hadamard", not {brief(self.transform)}')
        if (
            self.transform == HADAMARD
            and (near := hadamard_sections(self.sections))[0] != self.sections
        ):
            raise InputError(
                "a Hadamard transform needs 4, 5, 6 or 7 times a power of two sections, "
                f"not {self.sections}; the nearest that works is {near[0]}"
            )
        if self.columns > MAX_COLUMNS:
            raise InputError(
                f"sections x section_size is {self.columns}, over the limit of {MAX_COLUMNS}"
            )
        if self.length > self.columns:
            raise InputError(
                f"length {self.length} is more than sections x section_size = {self.columns}; "
                "use larger sections or a higher rate"
            )

    def _check_groups(self) -> None:
        if not 1 <= len(self.groups) <= MAX_GROUPS:
            raise InputError(f"a code has 1 to {MAX_GROUPS} groups, not {len(self.groups)}")
        if not all(isinstance(group, Group) for group in self.groups):
            raise InputError("groups must be Group objects")
        total = sum(group.fraction for group in self.groups)
        if abs(total - 1) > FRACTION_TOLERANCE:
            raise InputError(f"the fractions (lambda) sum to {total:g}, and must sum to 1")

    def _check_energies(self) -> None:
        given = items_of("energies", self.energies, "a list of numbers")
        given = itertools.islice(given, MAX_ENERGIES + 1)
        energies = tuple(real_number("an energy", energy, 1e-9, 1e9) for energy in given)
        if len(energies) > min(MAX_ENERGIES, self.sections):
            raise InputError(
                f"a code has at most {MAX_ENERGIES} energies, and no more than sections"
            )
        if energies and max(energies) > MAX_ENERGY_RATIO * min(energies):
            raise InputError(f"an energy may be at most {MAX_ENERGY_RATIO:,} times another")
        object.__setattr__(self, "energies", energies if len(set(energies)) > 1 else ())

    @property
    def columns(self) -> int:
        """N = L * B, the size of the transform."""
        return self.sections * self.section_size

    @property
    def section_bits(self) -> int:
        """The bits that one section carries."""
        return self.section_size.bit_length() - 1 + self.signed

    @property
    def bits(self) -> int:
        """The bits in a codeword, header and CRC included."""
        return self.sections * self.section_bits

    @property
    def rate(self) -> float:
        """Bits per real sample."""
        return self.bits / self.length

    @property
    def payload_bytes(self) -> int:
        """The user's bytes in a full frame; 0 if the code is too short for framing."""
        return max(self.bits // 8 - FRAME_OVERHEAD_BYTES, 0)

    @property
    def peak_db(self) -> float:
        """The peak-to-average power ratio of the real samples, for abs(z) up to 4."""
        return max(peak_db(map_) for map_, _ in self.spans)

    @cached_property
    def spans(self) -> tuple[tuple[Map, slice], ...]:
        """Each map in use, with its samples in a codeword whose groups are not spread."""
        # Exact decimals, so that every implementation rounds alike.
        sums = list(itertools.accumulate(Fraction(repr(group.fraction)) for group in self.groups))
        ends = [math.floor(self.length * part / sums[-1] + Fraction(1, 2)) for part in sums]
        return tuple(
            (group.map, slice(start, end))
            for group, start, end in zip(self.groups, [0, *ends], ends, strict=False)
            if end > start
        )


def clipped_code(
    sections: int,
    section_size: int,
    length: int,
    ratios_db: Iterable[float],
    fractions: Iterable[float],
    seed: int = 1,
    signed: bool = False,
    *,
    transform: str = DCT,
) -> Code:
    """A code from clipping ratios in dB and their distribution lambda, as the paper lists them."""
    ratios, shares = listed("ratios_db", ratios_db), listed("fractions", fractions)
    if len(ratios) != len(shares):
        raise InputError(f"there are {len(ratios)} clipping ratios but {len(shares)} fractions")
    groups = tuple(Group(Clip(ratio), share) for ratio, share in zip(ratios, shares, strict=True))
    return Code(sections, section_size, length, groups, seed, signed, transform=transform)
