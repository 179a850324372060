# SPDX-License-Identifier: GPL-3.0-or-later
"""Checks of block arguments, made where they are given and not later in a scheduler thread."""

import math

from ..codec import InputError


def checked_snr(snr_db: float | None) -> float | None:
    if snr_db is not None and not math.isfinite(snr_db):
        raise InputError(f"snr_db must be a finite number, or None to estimate it, not {snr_db}")
    return snr_db
