# SPDX-License-Identifier: GPL-3.0-or-later
"""``icsrc.decode``: the samples of a whole message, back to its bytes."""

import io
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._support.arguments import real_array
from .._support.errors import InputError
from ..codec import Decoder, Result
from ..codec.codefile import CodeLike
from .file_output import FileOutput, Gap
from .tracker import Tracker

_LISTED_GAPS = 3


class DataLostError(InputError):
    """A message did not arrive whole.

    Attributes:
        data: all that did arrive, at its own offsets, with zeros in the gaps.
        missing: a (start, end) for each gap, which is ``data[start:end]``. An end of None means
            that an unknown amount is missing at ``start``, with no zeros in its place.
        failed_frames: the places, in the samples, of the frames that did not decode.
        splices: the offsets at which ``data`` goes on with bytes of another message.
    """

    def __init__(
        self,
        message: str,
        data: bytes = b"",
        missing: Sequence[Gap] = (),
        failed_frames: Sequence[int] = (),
        splices: Sequence[int] = (),
    ) -> None:
        super().__init__(message)
        self.data, self.missing = data, list(missing)
        self.failed_frames, self.splices = list(failed_frames), list(splices)


def decode(
    code: CodeLike,
    samples: ArrayLike,
    snr_db: ArrayLike | None = None,
    *,
    weights: ArrayLike | None = None,
    threads: int = 0,
    backend: str = "auto",
) -> bytes:
    """The bytes that ``encode`` turned into ``samples``, of shape (frames, code.length) or flat.

    ``snr_db`` is for all frames or for each. ``weights`` are for each sample, or one frame's
    for all. Both are as for ``Decoder.decode``. If anything is missing, ``DataLostError`` is
    raised, and holds the rest.
    """
    decoder = Decoder(code, backend, threads=threads)
    values, length = real_array("samples", samples, "iuf"), decoder.code.length
    output, tracker = io.BytesIO(), Tracker(decoder.code.payload_bytes)
    placer = FileOutput(tracker, output, rewritable=True)
    for result in (results := _results(decoder, values, snr_db, weights)):
        placer.push(tracker.push(result))
    placer.push(tracker.finish())
    if placer.complete:
        return output.getvalue()

    frames, failed = len(results), [at for at, result in enumerate(results) if not result.ok]
    causes = [f"{len(failed):,} of {frames:,} frames failed", *_losses(placer)]
    if len(failed) == frames:
        causes.append("the code may be wrong or the SNR too low")
    if values.size % length:
        causes.append(f"the samples end {values.size % length:,} into a frame of {length:,}")
    missing = placer.gaps if placer.message_offsets else [Gap(0, None)]
    raise DataLostError("; ".join(causes), output.getvalue(), missing, failed, placer.splices)


def _results(
    decoder: Decoder, samples: NDArray[Any], snr_db: ArrayLike | None, weights: ArrayLike | None
) -> list[Result]:
    length = decoder.code.length
    is_flat = samples.ndim == 1
    if samples.size < length or not (is_flat or samples.shape[1:] == (length,)):
        raise InputError(
            f"samples must be of shape (frames, {length}) or flat, with a whole frame at least, "
            f"not of shape {samples.shape}"
        )
    if weights is not None:
        weights = real_array("weights", weights)
        if weights.shape == (samples.size,):
            weights = _rows(weights, length, 0.0)
    rows = _rows(samples, length, np.nan) if is_flat else samples
    return list(np.ravel(decoder.decode(rows, snr_db, weights=weights)))


def _rows(flat: NDArray[Any], length: int, erased: float) -> NDArray[Any]:
    """A last frame that is cut short is filled up with erasures, and may still decode."""
    if lacking := -len(flat) % length:
        flat = np.concatenate([flat, np.full(lacking, erased, np.float32)])
    return flat.reshape(-1, length)


def _losses(placer: FileOutput) -> Iterator[str]:
    for start, end in placer.gaps[:_LISTED_GAPS]:
        if end is None:
            yield f"an unknown amount is missing at byte {start}"
        else:
            yield f"bytes {start} to {end - 1} are missing"
    if more := placer.gaps[_LISTED_GAPS:]:
        yield f"there are {len(more):,} more gaps"
    if placer.splices:
        yield f"from byte {placer.splices[0]} on, the frames are another message's"
    if placer.counts.stray and placer.message_offsets:
        yield f"{placer.counts.stray:,} match no gap, so another message may be missing"
