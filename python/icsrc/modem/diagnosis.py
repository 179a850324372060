# SPDX-License-Identifier: GPL-3.0-or-later
"""Looks for the one wrong setting that keeps a recording from decoding."""

import time
from collections.abc import Iterator
from itertools import islice

import numpy as np
from numpy.typing import NDArray

from ..codec import Code, load_code, preset_names
from ..codec.frame_decoder import FrameDecoder
from ..recordings.iq import RAW_TYPES, IqType
from .burst_decoder import decode_burst
from .detector import Detector

_KEPT_SAMPLES = 1 << 19
_USUAL_SPS = (2, 4, 8, 3, 5, 6, 10, 16)
_TRIED_BURSTS = 2
_PATIENCE_SECONDS = 10.0

_Samples = NDArray[np.complex64]


def swapped(samples: _Samples) -> _Samples:
    """With I and Q exchanged."""
    return samples.view(np.float32).reshape(-1, 2)[:, ::-1].ravel().view(np.complex64)


class Evidence:
    """The start of a recording, kept to try other settings on."""

    def __init__(self) -> None:
        self._blocks: list[_Samples] = [np.empty(0, np.complex64)]
        self._room = _KEPT_SAMPLES

    def add(self, block: _Samples) -> None:
        if self._room:
            self._blocks.append(block[: self._room])
            self._room -= self._blocks[-1].size

    def find_cure(
        self, code: Code, sps: int, swap_iq: bool, raw_type: IqType | None, backend: str
    ) -> str | None:
        """The option of ``icsrc rx`` with which a burst decodes, if a short search finds one."""
        deadline = time.monotonic() + _PATIENCE_SECONDS
        found: dict[str, float] = {}
        for cure, samples, tried_code, tried_sps in self._alternatives(
            code, sps, swap_iq, raw_type
        ):
            if (snr_db := _decoded_snr_db(samples, tried_code, tried_sps, backend)) is not None:
                found[cure] = snr_db
            # A strong burst may decode under a sister preset too, but fits its own the best.
            if (found and tried_code == code) or time.monotonic() > deadline:
                break
        return max(found, key=found.__getitem__, default=None)

    def _alternatives(
        self, code: Code, sps: int, swap_iq: bool, raw_type: IqType | None
    ) -> Iterator[tuple[str, _Samples, Code, int]]:
        stored = np.concatenate(self._blocks)
        samples = swapped(stored) if swap_iq else stored
        yield "it without --swap-iq" if swap_iq else "--swap-iq", swapped(samples), code, sps
        for name, other_type in RAW_TYPES.items():
            if raw_type and other_type != raw_type:
                again = other_type.decode(raw_type.encode(stored))
                yield f"--format {name}", swapped(again) if swap_iq else again, code, sps
        for other_sps in _USUAL_SPS:
            if other_sps != sps:
                yield f"--sps {other_sps}", samples, code, other_sps
        for preset in map(load_code, preset_names()):
            if preset != code:
                yield f"--code {preset.name}", samples, preset, sps


def _decoded_snr_db(samples: _Samples, code: Code, sps: int, backend: str) -> float | None:
    detector = Detector(code, sps)
    segments = list(islice(detector.push(samples), _TRIED_BURSTS)) or list(detector.finish())
    if not segments:
        return None
    decoder = FrameDecoder(code, backend)
    bursts = (decode_burst(decoder, segment) for segment in segments)
    return next((burst.snr_db for burst in bursts if burst and burst.ok), None)
