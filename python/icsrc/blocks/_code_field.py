# SPDX-License-Identifier: GPL-3.0-or-later
"""The GRC blocks' Code, Repair and Ignore Sender fields. The definitions call these functions.

A preset's name without quotes is not Python, so the field has GRC's string type. GRC hands over
the value of an expression that gives a string, and the text of anything else, a code's ID included.
"""

import inspect
from typing import Any

from ..codec import Code, load_code
from ..codec.codefile import FLEX
from ..codec.framing import SENDER_BITS
from ._settings import read_share


def is_a_code_id_preset_or_file(text: str) -> bool:
    """GRC shows this function's name when it refuses the field."""
    if text == FLEX or _loads(text):
        return True
    flowgraph = _checking_flowgraph()
    try:
        return flowgraph is None or isinstance(flowgraph.evaluate(text), Code)
    except Exception:
        return False


def as_python(field: Any) -> str:
    """The argument for the generated program. `field` is GRC's template argument."""
    text, source = str(field()), str(field)
    # "flex" is the one name that could be an ID too. A code of that ID comes first.
    is_name = _loads(text) or (text == FLEX and not _is_a_codes_id(field))
    return text if source == repr(text) and not is_name else source


def _is_a_codes_id(field: Any) -> bool:
    return isinstance(field._param.parent_flowgraph.namespace.get(str(field())), Code)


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


def share_as_python(field: Any) -> str:
    """The same for the Repair field, which has the string type so that it can hold 15%."""
    text, source = str(field()), str(field)
    return text if source == repr(text) and text.strip()[-1:] not in ("", "%") else source


def is_a_share_such_as_15_percent(text: str) -> bool:
    """GRC shows this function's name when it refuses the field."""
    try:
        if not text.strip().endswith("%") and (flowgraph := _checking_flowgraph()) and text:
            text = flowgraph.evaluate(text)
        read_share(text)
    except Exception:
        return False
    return True


def sender_as_python(field: Any) -> str:
    """The same for the Ignore Sender field, which can hold a Transmitter's ID."""
    text = str(field()).strip()
    if _is_a_transmitters_id(text, field._param.parent_flowgraph):
        return f"lambda: self.{text}.sender"  # GRC may make the Receiver first
    return text or "None"


def is_a_transmitters_id_or_0_to_8191(text: str) -> bool:
    """GRC shows this function's name when it refuses the field."""
    text, flowgraph = text.strip(), _checking_flowgraph()
    if not text or flowgraph is None or _is_a_transmitters_id(text, flowgraph):
        return True
    try:
        sender = flowgraph.evaluate(text)
    except Exception:
        return False
    return type(sender) is int and 0 <= sender < 1 << SENDER_BITS


def _is_a_transmitters_id(text: str, flowgraph: Any) -> bool:
    return any(
        block.name == text and block.key == "icsrc_transmitter"
        for block in flowgraph.get_enabled_blocks()
    )
