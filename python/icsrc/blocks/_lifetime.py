# SPDX-License-Identifier: GPL-3.0-or-later
"""Keeps a Python block alive for as long as a flowgraph may call it, and no longer.

GNU Radio holds only a block's C++ half, and crashes if the Python half has been collected.
"""

import inspect
import weakref
from contextlib import suppress
from typing import Any

from gnuradio import gr

_without_owner: set[object] = set()


class KeptAlive:
    """Mix-in for blocks: connecting one ties it to the flowgraph that connects it."""

    def to_basic_block(self) -> Any:
        _tie(self, _connecting_flowgraph())
        half = vars(self)["_impl" if isinstance(self, gr.hier_block2) else "gateway"]
        return half.to_basic_block()


def _tie(block: object, owner: object) -> None:
    if owner is block:
        return
    if owner is None:
        # The caller may connect the C++ half where we cannot see it.
        if "_icsrc_owned" not in vars(block):
            _without_owner.add(block)
        return
    if "_icsrc_blocks" not in vars(owner):
        vars(owner)["_icsrc_blocks"] = set()
        if not isinstance(owner, gr.top_block):
            _empty_when_collected(owner)
            if not isinstance(owner, KeptAlive):
                _follow(owner)
    vars(owner)["_icsrc_blocks"].add(block)
    vars(block)["_icsrc_owned"] = True
    _without_owner.discard(block)


def _follow(hierarchy: Any) -> None:
    """Makes someone else's hierarchical block behave as a `KeptAlive`."""
    original = hierarchy.to_basic_block

    def to_basic_block() -> Any:
        _tie(hierarchy, _connecting_flowgraph())
        return original()

    hierarchy.to_basic_block = to_basic_block
    _tie(hierarchy, None)  # it may have been connected already


def _empty_when_collected(hierarchy: Any) -> None:
    """With a message port, the C++ half holds itself, and so its blocks' shared memory."""
    half, edges = hierarchy._impl, []

    # disconnect_all() leaves the message connections, and GNU Radio has no call that lists them.
    def primitive_msg_connect(*edge: object) -> None:
        half.primitive_msg_connect(*edge)
        edges.append(edge)

    def empty() -> None:
        for edge in edges:
            with suppress(ValueError, RuntimeError):  # it was disconnected already
                half.primitive_msg_disconnect(*edge)
        half.disconnect_all()

    hierarchy.primitive_msg_connect = primitive_msg_connect
    weakref.finalize(hierarchy, empty).atexit = False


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
