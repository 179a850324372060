# SPDX-License-Identifier: GPL-3.0-or-later
"""Hands a code to the C++ kernel."""

from .._kernel import Kernel
from .backend import Backend
from .code import Code
from .layout import layout_of, members_of
from .maps import describe


def native_backend(code: Code) -> Backend:
    layout = layout_of(code)
    groups = [(places, describe(map_)) for map_, places in members_of(code)]
    kernel: Backend = Kernel(
        code.sections, code.section_size, code.signed, layout.rows, layout.signs, groups
    )
    return kernel
