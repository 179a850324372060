# SPDX-License-Identifier: GPL-3.0-or-later
"""JSON as people edit it, with errors that name the place."""

import json
import re
from collections.abc import Collection
from typing import Any

from .errors import InputError, brief
from .text import parse_number, plain, suggest

# Strings are matched too, so that nothing inside them is touched. An unclosed one or an
# unclosed comment runs to the end, which keeps the scan linear.
_STRING = r'"[^"\\]*(?:\\.[^"\\]*)*"?'
_COMMENT = re.compile(rf"({_STRING})|//[^\n]*|/\*.*?(?:\*/|\Z)", re.DOTALL)
_SLIP = re.compile(rf"({_STRING})|,(?=\s*[\]}}])|([^\x00-\x7f])", re.DOTALL)


def _unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    fields: dict[str, Any] = {}
    for key, value in pairs:
        if key in fields:
            raise InputError(f"the key {brief(key)} appears twice")
        fields[key] = value
    return fields


def parse_json(text: str) -> Any:
    """Parse JSON. Comments, trailing commas and typographic minus signs are allowed."""
    if not text.strip():
        raise InputError("the file is empty")
    text = _COMMENT.sub(lambda match: match[1] or "\n" * match[0].count("\n"), text)
    text = _SLIP.sub(lambda match: match[1] or plain(match[2] or " ") or " ", text)
    try:
        return json.loads(text, object_pairs_hook=_unique)
    except json.JSONDecodeError as error:
        raise InputError(
            f"not valid JSON at line {error.lineno}, column {error.colno}: {error.msg}"
        ) from error
    except InputError:
        raise
    except (RecursionError, ValueError) as error:
        raise InputError("not valid JSON: it is nested too deeply or has a huge number") from error


def checked_object(
    value: Any, what: str, required: Collection[str], optional: Collection[str] = ()
) -> dict[str, Any]:
    """``value``, once it is known to be an object with all required keys and no unknown one."""
    if not isinstance(value, dict):
        raise InputError(f"{what} must be a JSON object, not {brief(value)}")
    known = [*required, *optional]
    for key in value:
        if key not in known:
            raise InputError(f"unknown key {brief(key)} in {what}; {suggest(key, known)}")
    for key in required:
        if key not in value:
            raise InputError(f"the key '{key}' is missing from {what}")
    return value


def unquoted(value: Any) -> Any:
    """A number in quotes reads as that number; other text is left for the field's own check."""
    if not isinstance(value, str):
        return value
    try:
        return int(value) if value.strip().isdecimal() else parse_number(value)
    except ValueError:
        return value
