# SPDX-License-Identifier: GPL-3.0-or-later
"""Chooses L, B and M for a rate."""

from .._support.errors import InputError, real_number, whole_number
from ..codec import Code, clipped_code
from ..codec.code import DCT, HADAMARD, MAX_COLUMNS, MAX_SECTION_SIZE, hadamard_sections
from .tunnel import tunnel_of

MIN_RATE, MAX_RATE = 0.01, 4.0
# Up to this rate, equal energies do as well as any.
HIGH_RATE = 1.1
MIN_LENGTH = 64  # below this, lambda cannot be met in whole samples
DEFAULT_BITS = 12_288
# The paper's size; a signed section carries as many bits in half of it.
DEFAULT_SECTION_SIZE = 64
# A reflection of size 7 keeps half of a section's energy in a seventh of the rows. With fewer
# sections than this, the sevenths decode unevenly.
LEAST_WITH_SEVEN = 1024
# Past the first load, sections down to 8 need less SNR; past the second, still smaller ones do.
# The paper's rate-1 code is at 0.6.
HIGH_LOAD, EXTREME_LOAD = 0.75, 0.9


def choose_geometry(
    rate: float,
    sections: int | None,
    section_size: int | None,
    signed: bool,
    seed: int,
    bits: int = DEFAULT_BITS,
    transform: str = DCT,
) -> Code:
    """An unclipped code of the rate. What the caller leaves open is chosen to suit it."""
    rate = real_number("the rate", rate, MIN_RATE, MAX_RATE)
    if sections is not None:
        sections = whole_number("sections", sections, 1, MAX_COLUMNS // 2)

    def bits_of(size: int) -> int:
        return size.bit_length() - 1 + bool(signed)

    def fits(size: int) -> bool:
        return bits_of(size) / rate <= size

    def build(size: int) -> Code:
        count = sections or _sections_for(bits, bits_of(size), transform)
        length = round(count * bits_of(size) / rate)
        if length < MIN_LENGTH:
            raise InputError(
                f"a design needs at least {MIN_LENGTH} samples; use more bits or sections"
            )
        return clipped_code(count, size, length, [300], [1], seed, signed, transform=transform)

    if section_size is not None:
        size = whole_number("section_size", section_size, 2, MAX_SECTION_SIZE)
        if not fits(size):
            raise InputError(
                f"sections of size {size} cannot go below rate {bits_of(size) / size:.3g}; "
                "use larger ones"
            )
        return build(size)
    if signed and rate > HIGH_RATE:
        return build(2)
    size = DEFAULT_SECTION_SIZE >> bool(signed)
    while not fits(size):
        size *= 2
    while size > 2 and fits(size // 2):
        if tunnel_of(build(size)).load <= (HIGH_LOAD if size > 8 else EXTREME_LOAD):
            break
        size //= 2
    return build(size)


def signed_geometries(rate: float, bits: int, seed: int, transform: str = DCT) -> list[Code]:
    """Those worth comparing for a frame of at least ``bits``, the smallest sections first."""
    sizes = [1 << power for power in range(1, 17) if (power + 1) / rate <= 1 << power]
    sizes = (
        sizes[:1]
        if rate > HIGH_RATE
        else [size for size in sizes if size <= max(128, 2 * sizes[0])]
    )
    within = [
        size
        for size in sizes
        if _sections_for(bits, size.bit_length(), transform) * size <= MAX_COLUMNS
    ]
    return [
        choose_geometry(rate, None, size, True, seed, bits, transform)
        for size in within or sizes[:1]
    ]


def _sections_for(bits: int, section_bits: int, transform: str) -> int:
    """The fewest that carry the bits, and that the transform takes."""
    least = -(-bits // section_bits)
    if transform != HADAMARD:
        return least
    counts = (count for count in hadamard_sections(least) if count >= least)
    return next(count for count in counts if count % 7 or count >= LEAST_WITH_SEVEN)
