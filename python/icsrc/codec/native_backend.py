# SPDX-License-Identifier: GPL-3.0-or-later
"""Hands a code to the C++ kernel."""

from .._kernel import Kernel
from .backend import Backend
from .code import Code
from .layout import layout_of
from .maps import Fold, Map, Piece, Triangle, pieces, triangle


def describe(map_: Map) -> Triangle | tuple[Piece, ...]:
    return triangle(map_) if isinstance(map_, Fold) else pieces(map_)


def native_backend(code: Code) -> Backend:
    layout = layout_of(code)
    groups = [(span.stop - span.start, describe(map_)) for map_, span in code.spans]
    kernel: Backend = Kernel(
        code.sections, code.section_size, code.signed, layout.rows, layout.signs, groups
    )
    return kernel
