# SPDX-License-Identifier: GPL-3.0-or-later
"""Bytes or bits to codewords."""

from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._support.arguments import as_array, flag, real_array
from .._support.arrays import Samples
from .._support.errors import InputError, whole_number
from .backend import Backend
from .backend_choice import make_backend, resolve_backend
from .batches import Place, Team
from .codefile import CodeLike, load_code
from .framing import Frame, FrameFormat
from .layout import layout_of, members_of, to_symbols

THREADS_FROM_COLUMNS = 1 << 16


class Encoder:
    """Makes codewords. An instance serves one caller at a time.

    ``backend`` is "auto", "native" or "numpy"; the attribute names the one in use.
    ``threads`` share the frames of a batch; 0 is one for each core, if the code is large.
    """

    def __init__(self, code: CodeLike, backend: str = "auto", *, threads: int = 0) -> None:
        self.code = load_code(code)
        self.backend = resolve_backend(backend)
        make = partial(make_backend, self.code, self.backend)
        self._team = Team(self.code, make, threads, THREADS_FROM_COLUMNS)
        self._format = FrameFormat(self.code)
        self._whitening = layout_of(self.code).whitening

    def encode_frame(self, frame: Frame, mapped: bool = True) -> Samples:
        """The codeword, of shape (code.length,); or z = Ax, if not ``mapped``."""
        return self._team.first.encode(self._format.to_symbols(frame), flag("mapped", mapped))

    def encode_bits(self, bits: ArrayLike, mapped: bool = True) -> Samples:
        """The same for ``code.bits`` zeros and ones, whitened but with no header or CRC.

        A batch of shape [..., code.bits] gives samples of shape [..., code.length].
        """
        code, values, mapped = self.code, as_array("bits", bits), flag("mapped", mapped)
        if values.shape[-1:] != (code.bits,):
            raise InputError(f"the code takes {code.bits} bits, not shape {values.shape}")
        if values.dtype.kind not in "biuf" or not np.all((values == 0) | (values == 1)):
            raise InputError("bits must be 0 or 1")
        octets = np.packbits(values.astype(bool), axis=-1)
        octets ^= self._whitening[: octets.shape[-1]]
        samples = np.empty((*values.shape[:-1], code.length), np.float32)

        def job(steps: Backend, place: Place) -> None:
            samples[place] = steps.encode(to_symbols(code, octets[place]), mapped)

        self._team.run(job, values.shape[:-1])
        return samples


def apply_maps(code: CodeLike, samples: ArrayLike, offset: int = 0) -> Samples:
    """The irregular clipper, on a stream in which the groups repeat every ``code.length``.

    ``offset`` is the place of the first of ``samples`` in that stream.
    """
    code, offset = load_code(code), whole_number("the offset", offset, -(2**63), 2**64)
    mapped = np.array(real_array("samples", samples), dtype=np.float32, order="C")
    run = mapped.reshape(-1)
    head = min(-offset % code.length, len(run))
    end = len(run) - (len(run) - head) % code.length
    for start, rows in (
        (offset % code.length, run[None, :head]),
        (0, run[head:end].reshape(-1, code.length)),
        (0, run[None, end:]),
    ):
        for map_, places in members_of(code) if rows.size else ():
            first, last = np.searchsorted(
                places, np.array([start, start + rows.shape[1]], np.uint32)
            )
            columns: Any = places[first:last] - np.uint32(start)
            # A slice is several times as fast, where the group is in one piece.
            if len(columns) and not code.spread:
                columns = slice(columns[0], columns[-1] + 1)
            rows[:, columns] = map_(rows[:, columns])
    return mapped
