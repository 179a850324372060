# SPDX-License-Identifier: GPL-3.0-or-later
"""Designs a code, and checks by simulation what the model promises of it."""

from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

from ..codec import Code
from ..codec.code import DCT
from ..codec.maps import Map
from .check import WORK, Measurement, Progress, find_snr_db, measure
from .code_search import CodeSearch, Request
from .information import MAX_SNR_DB, MIN_SNR_DB


class Design(NamedTuple):
    code: Code
    fer: float
    modelled_snr_db: float | None  # for that error rate; None if the user chose the SNR
    measured: list[Measurement]


def design_code(
    rate: float | None = None,
    snr_db: float | None = None,
    *,
    sections: int | None = None,
    section_size: int | None = None,
    signed: bool = False,
    maps: str | Iterable[Map] = "clip",
    objective: str = "finite",
    ratios_db: Iterable[float] | None = None,
    fractions: Iterable[float] | None = None,
    peak_db: float | None = None,
    regular: bool = False,
    seed: int = 1,
    spread: bool | None = None,
    bits: int | None = None,
    payload_bytes: int | None = None,
    fer: float | None = None,
    equal_energies: bool = False,
    check: bool | None = None,
    transform: str = DCT,
) -> Code:
    """Design a code. Its ``snr_db`` is the SNR that it is for.

    Args:
        rate: bits per real sample; by default, the highest that works at ``snr_db``.
        snr_db: by default, the lowest at which the share ``fer`` of the frames is lost.
        sections, section_size: by default, 12,288 bits in sections that suit the rate.
        signed: whether each section also carries a sign.
        maps: "clip" for clippers alone, "fold" for folds, ramps and tents beside them, or a list
            of candidates of your own.
        objective: "finite" allows for the frame's length; "paper" is problem P2.
        ratios_db: the candidate clipping ratios.
        fractions: lambda for ``ratios_db``, to be checked and used instead of the best one.
        peak_db: the highest peak-to-average ratio allowed.
        regular: use the best single candidate for all symbols.
        spread: as for ``Code``. By default groups are spread, except among clippers alone on the
            DCT, whose code every release can then read.
        bits, payload_bytes: the least size of a frame, or of its payload.
        fer: the frame error rate that the SNR is for; 1e-3 by default. With this, ``bits`` or
            ``payload_bytes``, the sections, their size and their signs are chosen too.
        equal_energies: keep all sections alike, even at a high rate.
        check: simulate the code, for up to a minute, and correct the SNR or the rate by what is
            measured. By default that is done if ``fer`` is given.
        transform: "dct", or the faster "hadamard", which takes only some numbers of sections.

    Raises:
        ClosedTunnelError: if no choice among the candidates decodes at ``snr_db``.
    """
    request = Request(
        sections, section_size, signed, maps, objective, ratios_db, fractions, peak_db, regular,
        seed, spread, bits, payload_bytes, fer, equal_energies, transform,
    )  # fmt: skip
    return design(rate, snr_db, request, fer is not None if check is None else check).code


def design(
    rate: float | None,
    snr_db: float | None,
    request: Request,
    check: bool,
    progress: Progress | None = None,
) -> Design:
    search = CodeSearch(request)
    code, fer = search.code(rate, snr_db), search.fer
    modelled_db = code.snr_db if snr_db is None else None
    if not (check and code.payload_bytes):  # only a CRC tells a lost frame
        return Design(code, fer, modelled_db, [])
    if snr_db is None:
        found_db, measured = find_snr_db(code, fer, progress)
        return Design(replace(code, snr_db=found_db), fer, modelled_db, measured)
    if rate is not None:
        return Design(code, fer, None, [measure(code, fer, progress)])

    # The SNR is the user's, so the rate gives way: by as much as the model was found to be off.
    def part(start: float, share: float) -> Progress:
        return lambda done: progress and progress(start + share * done)

    error_db = find_snr_db(code, fer, part(0, 0.75), 0.75 * WORK)[0] - snr_db
    code = replace(
        search.code(None, min(max(snr_db - error_db, MIN_SNR_DB), MAX_SNR_DB)), snr_db=snr_db
    )
    return Design(code, fer, None, [measure(code, fer, part(0.75, 0.25), 0.75 * WORK)])
