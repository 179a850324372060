# SPDX-License-Identifier: GPL-3.0-or-later
"""The Code field of the GRC blocks, whose definitions call these functions.

A preset's name without quotes is not Python, so the field has GRC's string type. GRC hands over
the value of an expression that gives a string, and the text of anything else, a code's ID included.
"""

import inspect
from typing import Any

from ..codec import Code, load_code


def is_a_code_id_preset_or_file(text: str) -> bool:
    """GRC shows this function's name when it refuses the field."""
    if _loads(text):
        return True
    flowgraph = _checking_flowgraph()
    try:
        return flowgraph is None or isinstance(flowgraph.evaluate(text), Code)
    except Exception:
        return False


def as_python(field: Any) -> str:
    """The argument for the generated program. `field` is GRC's template argument."""
    text, source = str(field()), str(field)
    return text if source == repr(text) and not _loads(text) else source


def _loads(text: str) -> bool:
    try:
        # A file must not take the place of a variable that has its name.
        return not text.isidentifier() and isinstance(load_code(text), Code)
    except (ValueError, OSError):
        return False


def _checking_flowgraph() -> Any:
    """GRC shows an assertion only its own block's fields, not the flowgraph's variables."""
    frame = inspect.currentframe()
    while frame is not None:
        if (found := getattr(frame.f_locals.get("self"), "parent_flowgraph", None)) is not None:
            return found
        frame = frame.f_back
    return None
