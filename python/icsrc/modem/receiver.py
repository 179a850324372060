# SPDX-License-Identifier: GPL-3.0-or-later
"""Complex baseband to bursts."""

from collections import deque
from collections.abc import Callable, Iterable

from numpy.typing import ArrayLike

from .._support.arguments import as_array, flag
from .._support.arrays import Complexes
from .._support.errors import InputError, real_number
from ..codec import Iteration, load_code
from ..codec.codefile import CodeLike
from ..codec.frame_decoder import FrameDecoder
from ..codec.pool import OrderedPool
from .demodulate.attempts import decode_burst
from .demodulate.collisions import Collisions
from .demodulate.report import Burst
from .detect.detector import Candidate, Detector
from .detect.tuner import DEFAULT_MAX_OFFSET

# A filter keeps a burst's end until more samples come. These are the seconds without input, and the
# share of a burst that is then worth a try. The gaps between a radio's buffers seldom reach either.
EARLY_TRIES = ((0.03, 0.9), (0.25, 0.4))
_EARLY_BURSTS_KEPT = 256  # about 190 of the shortest flex bursts can wait behind the longest


class Receiver:
    """Finds bursts in a stream and decodes them on several threads, in order.

    Args:
        sps: samples per symbol, from 2 up; it may have a fraction.
        offset: where the signal's centre is in the samples, in symbol rates. The attribute may be
            changed while the stream runs.
        max_offset: how far from there to search, in symbol rates. Time grows with it past 0.25.
        threads: 0 for one a core.
        drop_when_busy: for a live radio. When the queue is full, drop the new burst instead of
            waiting for the oldest.
        slowest: for a flex code, the lowest rate to listen for. Leaving some out saves time.

    Attributes:
        false_alarms: faint preambles with no pilots, and pilots alone that did not decode.
        keep_constellation: set it to get each burst's ``constellation``.
    """

    def __init__(
        self,
        code: CodeLike,
        sps: float = 2,
        *,
        offset: float = 0.0,
        max_offset: float = DEFAULT_MAX_OFFSET,
        threads: int = 0,
        backend: str = "auto",
        max_iterations: int | None = None,
        drop_when_busy: bool = False,
        slowest: str | None = None,
    ) -> None:
        self._detector = Detector(load_code(code), sps, offset, max_offset, backend, slowest)
        self.format = self._detector.layout
        self._pool: OrderedPool[tuple[Candidate, bool, Burst | None]] = OrderedPool(
            self.format.code, threads, backend, max_iterations, self.format.samples
        )
        self.backend = self._pool.backend
        self.false_alarms = 0
        self.keep_constellation = False
        self._collisions = Collisions()
        # For `icsrc rx --plot`, which looks at one burst's samples again.
        self.on_burst: Callable[[Burst, Candidate], object] = lambda *_: None
        self._drop_when_busy, self._dropped = flag("drop_when_busy", drop_when_busy), 0
        self._done_early: deque[tuple[int, int]] = deque(maxlen=_EARLY_BURSTS_KEPT)

    @property
    def offset(self) -> float:
        return self._detector.tuner.offset

    @offset.setter
    def offset(self, offset: float) -> None:
        self._detector.tuner.offset = offset

    @property
    def dropped(self) -> int:
        """Candidates that were not decoded, for lack of time or since there were too many."""
        return self._dropped + self._detector.dropped

    @property
    def pending(self) -> int:
        """Candidates that are being decoded."""
        return self._pool.pending

    def push(self, samples: ArrayLike) -> list[Burst]:
        """Take the stream's next samples, and return the bursts that are done."""
        return self._submit(self._detector.push(_stream(samples)), self._drop_when_busy)

    def try_unfinished(self, least_share: float) -> list[Burst]:
        """For a stream that has paused: try the bursts of which at least this share has come.

        The stream may go on. A burst that decodes now is not returned again, and one that does not
        is left for when it is whole. Returns the bursts that are done, as ``push`` does.
        """
        for candidate in self._detector.unfinished(real_number("least_share", least_share)):
            if not self._pool.full and not self._is_done(candidate):
                self._decode(candidate, early=True)
        return self.collect()

    def collect(self, wait: bool = False) -> list[Burst]:
        """The bursts that are done; with ``wait``, once the oldest candidate is."""
        found = [self._pop()] if flag("wait", wait) and self.pending else []
        while self._pool.ready:
            found.append(self._pop())
        return [burst for burst in found if burst]

    def finish(self) -> list[Burst]:
        """End the stream and return all that is left. A new stream may follow."""
        bursts = self._submit(self._detector.finish(), may_drop=False)
        while self.pending:
            bursts += self.collect(wait=True)
        self._done_early.clear()
        self._collisions = Collisions()
        return bursts

    def close(self) -> None:
        """Ends the decoding threads, as leaving a ``with`` block does."""
        self._pool.close()

    def __enter__(self) -> "Receiver":
        return self

    def __exit__(self, *details: object) -> None:
        self.close()

    def _submit(self, candidates: Iterable[Candidate], may_drop: bool) -> list[Burst]:
        bursts = []
        for candidate in candidates:
            if self._is_done(candidate):
                continue
            bursts += self.collect(wait=self._pool.full and not may_drop)
            if not self._pool.full:
                self._decode(candidate, early=False)
            elif candidate.doubt and not candidate.is_clear:
                self.false_alarms += 1
            else:
                self._dropped += 1
        return bursts + self.collect()

    def _decode(self, candidate: Candidate, early: bool) -> None:
        arguments = candidate, None, self.keep_constellation
        self._pool.run(lambda decoder: (candidate, early, decode_burst(decoder, *arguments)))

    def _pop(self) -> Burst | None:
        candidate, early, burst = self._pool.pop()
        if self._is_done(candidate):
            return None
        if not early:
            self.false_alarms += burst is None
        elif burst is not None and burst.ok:
            self._done_early.append(_chirp_span(candidate))
        else:
            return None
        if burst := burst and self._collisions.judged(burst, candidate):
            self.on_burst(burst, candidate)
        return burst

    def _is_done(self, candidate: Candidate) -> bool:
        # A whole flex burst can be shorter than half of a slower one's chirp.
        place, chirp = _chirp_span(candidate)
        return any(2 * abs(place - at) <= min(chirp, other) for at, other in self._done_early)


def _chirp_span(candidate: Candidate) -> tuple[int, int]:
    """The first sample of the burst's chirp in the tuned stream, and how many it has."""
    sps = candidate.layout.sps
    return candidate.place + candidate.start * sps // 2, len(candidate.layout.preamble) * sps


def receive_all(
    decoder: FrameDecoder,
    sps: float,
    samples: ArrayLike,
    callback: Callable[[Iteration], object] | None = None,
) -> list[Burst]:
    """Every burst in a whole recording, on the caller's thread."""
    detector = Detector(decoder.code, sps, backend=decoder.backend)
    candidates = [*detector.push(_stream(samples)), *detector.finish()]
    decoded = ((decode_burst(decoder, each, callback), each) for each in candidates)
    collisions = Collisions()
    found = (burst and collisions.judged(burst, candidate) for burst, candidate in decoded)
    return [burst for burst in found if burst]


def _stream(samples: ArrayLike) -> Complexes:
    array = as_array("samples", samples)
    if array.ndim != 1 or (array.size and array.dtype.kind != "c"):
        raise InputError(
            f"samples must be a complex vector, not {array.dtype} of shape {array.shape}"
        )
    return array
