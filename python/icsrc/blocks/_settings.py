# SPDX-License-Identifier: GPL-3.0-or-later
"""Checks of block arguments, made where they are given and not later in a scheduler thread."""

from .._support.errors import InputError, real_number
from ..codec.noise import SNR_RANGE_DB
from ..messages.repair.framer import checked_share


def read_share(repair: float | str) -> float:
    """From a number, or from text such as "15%" or "0.15"."""
    if isinstance(repair, str):
        text = repair.strip() or "0"
        try:
            repair = float(text.removesuffix("%")) / (100 if text.endswith("%") else 1)
        except ValueError:
            raise InputError(f"repair must be a share such as 0.15 or 15%, not {text!r}") from None
    return checked_share(repair)


def checked_snr(snr_db: float | None) -> float | None:
    if snr_db is None:
        return None
    return real_number("snr_db, unless it is None to estimate it,", snr_db, *SNR_RANGE_DB)
