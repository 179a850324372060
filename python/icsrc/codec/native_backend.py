# SPDX-License-Identifier: GPL-3.0-or-later
"""Hands a code to the C++ kernel."""

from .._kernel import Kernel
from .backend import Backend
from .code import Code
from .energies import amplitudes_of
from .layout import layout_of, members_of
from .maps import describe


def native_backend(code: Code) -> Backend:
    layout = layout_of(code)
    groups = [(places, describe(map_)) for map_, places in members_of(code)]
    amplitudes = amplitudes_of(code).astype("f4") if code.energies else None
    kernel: Backend = Kernel(
        code.sections, code.section_size, code.signed, layout.rows, layout.signs, groups, amplitudes
    )
    return kernel
