# SPDX-License-Identifier: GPL-3.0-or-later
"""Keeps a Python block alive for as long as a flowgraph may call it.

GNU Radio holds only a block's C++ half, and crashes if the Python half has been collected.
"""

import inspect
from typing import Any

from gnuradio import gr

_without_owner: set[object] = set()


class KeptAlive:
    """Mix-in for blocks: connecting one ties it to the flowgraph that connects it."""

    def to_basic_block(self) -> Any:
        owner = _connecting_flowgraph()
        if owner is self:
            pass
        elif isinstance(owner, (gr.top_block, KeptAlive)):
            vars(owner).setdefault("_icsrc_blocks", set()).add(self)
        else:
            # Someone else's hierarchical block may be collected while its contents still run.
            _without_owner.add(self)
        half = vars(self)["_impl" if isinstance(self, gr.hier_block2) else "gateway"]
        return half.to_basic_block()


def _connecting_flowgraph() -> object:
    """The flowgraph whose connect() is calling: GNU Radio passes it to no hook of a block."""
    frame = inspect.currentframe()
    while frame is not None:
        if frame.f_globals.get("__name__") == gr.hier_block2.__module__:
            owner = frame.f_locals.get("self")
            if owner is not None:
                return owner
        frame = frame.f_back
    return None
