# SPDX-License-Identifier: GPL-3.0-or-later
"""The public decoder: samples to bytes, or to bits with their probabilities."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._support.arguments import check_function, flag
from .._support.arrays import Octets, Samples
from .batches import Place, Received, Team
from .codefile import CodeLike, load_code
from .energies import weakest_sections
from .frame_decoder import FrameDecoder
from .framing import require_framing
from .layout import layout_of, to_octets, to_symbols
from .oamp import Iteration
from .sections import bit_llrs, value_probabilities

# Without a CRC, the decoder stops when it expects fewer wrong sections than this, twice running.
SURE_BELOW_SECTIONS = 1e-3
THREADS_FROM_COLUMNS = 1 << 11


@dataclass(frozen=True, eq=False)
class BitsResult:
    """Codewords decoded without framing. For a batch, each field is an array led by its shape.

    Attributes:
        bits: zeros and ones, of shape (code.bits,): those of each section's likeliest value.
        posteriors: of shape (code.sections, 2 ** code.section_bits). Entry [l, k] is the
            probability that section l's bits, most significant first, spell k. A batch has
            None, unless they were asked for.
        iterations, snr_db: how many iterations ran, and the SNR that the last one assumed.
        trace: a tuple of the decoder's estimates in each iteration.
        llrs: ln(P(bit is 1) / P(bit is 0)) for each of ``bits``; float32, and always finite.
    """

    bits: Octets
    posteriors: Any
    iterations: Any
    snr_db: Any
    trace: Any
    llrs: Samples = field(default_factory=lambda: np.empty(0, np.float32), kw_only=True)


class Decoder:
    """The OAMP decoder. An instance serves one caller at a time.

    ``backend`` is "auto", "native" or "numpy"; the attribute names the one in use.
    ``threads`` share the frames of a batch; 0 is one for each core, unless the code is tiny.
    """

    def __init__(
        self,
        code: CodeLike,
        backend: str = "auto",
        max_iterations: int | None = None,
        *,
        threads: int = 0,
    ) -> None:
        self.code = load_code(code)
        make = partial(FrameDecoder, self.code, backend, max_iterations)
        self._team = Team(self.code, make, threads, THREADS_FROM_COLUMNS)
        self.backend = self._team.first.backend
        self.max_iterations = self._team.first.max_iterations

    def decode(
        self,
        samples: ArrayLike,
        snr_db: ArrayLike | None = None,
        callback: Callable[[Iteration], object] | None = None,
        *,
        weights: ArrayLike | None = None,
    ) -> Any:
        """Decode ``code.length`` real samples, whose signal part has unit power, to a ``Result``.

        A batch of shape [..., code.length] gives an array of them, of shape [...]. The shape
        (1, code.length) counts as one frame and not as a batch.

        ``snr_db`` is estimated unless given, for all frames or for each. ``callback`` is called
        after each iteration, and makes a batch run in order on the caller's thread.
        With ``weights``, sample i has the noise variance sigma^2 / weights[i], and the SNR is
        1 / sigma^2. A weight of 0 erases a sample, and so does NaN in its place.
        """
        require_framing(self.code)
        check_function("callback", callback)
        # A short frame would spend a tenth of its time on the checks that a batch needs.
        is_one = type(samples) is np.ndarray and samples.shape == (self.code.length,)
        if is_one and weights is None and (snr_db is None or type(snr_db) is float):
            return self._team.first.decode(samples, snr_db, callback)
        received = Received(self.code, samples, snr_db, weights)
        results = np.empty(received.shape, object)

        def job(decoder: FrameDecoder, place: Place) -> None:
            y, own_snr_db, own_weights = received.frame(place)
            results[place] = decoder.decode(y, own_snr_db, callback, own_weights)

        self._team.run(job, received.shape, in_order=callback is not None)
        return results if received.shape else results.item()

    def decode_bits(
        self,
        samples: ArrayLike,
        snr_db: ArrayLike | None = None,
        *,
        weights: ArrayLike | None = None,
        posteriors: bool | None = None,
    ) -> BitsResult:
        """Decode codewords of ``Encoder.encode_bits``. Nothing says whether they are right.

        The arguments are those of ``decode``. The ``posteriors`` can be far larger than the
        samples, so by default only a single frame has them.
        """
        code, received = self.code, Received(self.code, samples, snr_db, weights)
        shape = received.shape
        wanted = not shape if posteriors is None else flag("posteriors", posteriors)
        if not shape:
            return _decode_bits(self._team.first, received, (), wanted)
        fields: dict[str, Any] = {
            "bits": np.empty((*shape, code.bits), np.uint8),
            "llrs": np.empty((*shape, code.bits), np.float32),
            "iterations": np.empty(shape, int),
            "snr_db": np.empty(shape),
            "trace": np.empty(shape, object),
        }
        if wanted:
            size = (code.sections, 1 << code.section_bits)
            fields["posteriors"] = np.empty((*shape, *size), np.float32)

        def job(decoder: FrameDecoder, place: Place) -> None:
            result = _decode_bits(decoder, received, place, wanted)
            for name, array in fields.items():
                array[place] = getattr(result, name)

        self._team.run(job, shape)
        return BitsResult(fields.pop("bits"), fields.pop("posteriors", None), **fields)


def _decode_bits(
    decoder: FrameDecoder, received: Received, place: Place, with_posteriors: bool
) -> BitsResult:
    code, steps, trace = decoder.code, decoder.steps, []
    for state in decoder.iterate(*received.frame(place)):
        trace.append(state)
        if len(trace) > 1 and all(
            past.v_post * weakest_sections(code) < SURE_BELOW_SECTIONS for past in trace[-2:]
        ):
            break
    steps.restore()
    # Of equally good iterates, the back end keeps the last.
    v_x = min(reversed(trace), key=lambda past: past.v_post).v_x
    x_pri, whitening = steps.observations(), layout_of(code).whitening
    mask = to_symbols(code, whitening)
    bits = np.unpackbits(to_octets(code, steps.decide() ^ mask), count=code.bits)
    llrs = bit_llrs(code, x_pri, v_x)
    llrs *= 1 - 2 * np.unpackbits(whitening, count=code.bits).astype(np.float32)
    posteriors = None
    if with_posteriors:
        as_sent = value_probabilities(code, x_pri, v_x)
        values = np.arange(as_sent.shape[1], dtype=np.uint32) ^ mask[:, None]
        posteriors = np.take_along_axis(as_sent, values, axis=1)
    return BitsResult(bits, posteriors, len(trace), trace[-1].snr_db, tuple(trace), llrs=llrs)
