# SPDX-License-Identifier: GPL-3.0-or-later
"""Checks of block arguments, made where they are given and not later in a scheduler thread."""

from .._support.errors import real_number
from ..codec.noise import SNR_RANGE_DB


def checked_snr(snr_db: float | None) -> float | None:
    if snr_db is None:
        return None
    return real_number("snr_db, unless it is None to estimate it,", snr_db, *SNR_RANGE_DB)
