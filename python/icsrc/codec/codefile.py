# SPDX-License-Identifier: GPL-3.0-or-later
"""Code files and presets. docs/format.md specifies the file."""

import csv
import json
import os
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from .._support.errors import InputError, brief, whole_number
from .._support.files import PathLike, atomic_write, read_text
from .._support.jsontext import checked_object, parse_json, unquoted
from .._support.text import plain, suggest
from .code import Code, Group
from .maps import Clip, Fold

DEFAULT_CODE = "clip-r0.5"
FORMAT = "icsrc-code"
FORMAT_VERSION = 1
MAX_CODE_FILE_BYTES = 1 << 20

_PRESETS = Path(__file__).resolve().parents[1] / "presets"
_REQUIRED = ("format", "version", "sections", "section_size", "length", "groups")
_OPTIONAL = ("seed", "signed", "name", "snr_db", "note")
_NUMERIC = ("sections", "section_size", "length", "seed", "snr_db")
_MAP_KEYS = {"clip": ("ratio_db",), "fold": ("frequency", "even")}


def preset_names() -> list[str]:
    """The names of the codes that ship with the module."""
    return sorted(path.stem for path in _PRESETS.glob("*.json"))


def preset_costs() -> dict[str, float]:
    """Decoding time per bit over that of paper-r0.5, as benchmarks/presets.py measured it."""
    with open(_PRESETS / "costs.csv", encoding="utf-8") as file:
        return {row["name"]: float(row["relative_cost"]) for row in csv.DictReader(file)}


def load_code(source: Code | PathLike) -> Code:
    """The code that ``source`` names: a preset, or else the path of a code file."""
    if isinstance(source, Code):
        return source
    if not isinstance(source, str | os.PathLike) or not str(source).strip():
        raise InputError(f"a code is a preset's name or a file's path, not {brief(source)}")
    presets = preset_names()
    # The exact name always means the preset; a loose spelling yields to a file.
    name = plain(str(source)).lower()
    path = Path(os.path.expanduser(source))
    if source in presets or (name in presets and not os.path.exists(path)):
        path = _PRESETS / f"{name}.json"
    elif not os.path.exists(path):
        hint = "" if os.sep in name or name.endswith(".json") else f"; {suggest(name, presets)}"
        raise InputError(f"there is no preset or code file {str(source)[:300]!r}{hint}")
    text = read_text(path, MAX_CODE_FILE_BYTES)
    try:
        code = code_from_dict(parse_json(text))
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
    return code if code.name else replace(code, name=path.stem)


def save_code(code: Code, path: PathLike) -> None:
    """Write a code file, whole or not at all."""
    fields = code_to_dict(code)
    groups = ",\n".join(f"    {json.dumps(group)}" for group in fields.pop("groups"))
    lines = "".join(f'  "{key}": {json.dumps(value)},\n' for key, value in fields.items())
    with atomic_write(path) as file:
        file.write(f'{{\n{lines}  "groups": [\n{groups}\n  ]\n}}\n'.encode())


def code_to_dict(code: Code) -> dict[str, Any]:
    """The JSON object of a code file."""
    labels = {"name": code.name, "note": code.note, "snr_db": code.snr_db}
    return {
        "format": FORMAT,
        "version": FORMAT_VERSION,
        **{key: value for key, value in labels.items() if value not in ("", None)},
        "sections": code.sections,
        "section_size": code.section_size,
        "signed": code.signed,
        "length": code.length,
        "seed": code.seed,
        "groups": [_group_to_dict(group) for group in code.groups],
    }


def code_from_dict(value: Any) -> Code:
    """The code that a code file's JSON object defines."""
    if isinstance(value, dict):
        if value.get("format", FORMAT) != FORMAT:
            raise InputError(f"not a code file: its format is {brief(value['format'])}")
        version = whole_number("version", unquoted(value.get("version", 1)), 1, 10**9)
        if version > FORMAT_VERSION:
            raise InputError(f"code file version {version} needs a newer gr-icsrc")
    fields = checked_object(value, "the code", _REQUIRED, _OPTIONAL)
    if not isinstance(fields["groups"], list):
        raise InputError(f"groups must be a list, not {brief(fields['groups'])}")
    arguments = {key: fields[key] for key in (*_REQUIRED[2:], *_OPTIONAL) if key in fields}
    arguments.update({key: unquoted(fields[key]) for key in _NUMERIC if key in fields})
    arguments["groups"] = tuple(
        _group_from_dict(group, f"group {place}") for place, group in enumerate(fields["groups"], 1)
    )
    return Code(**arguments)


def _group_to_dict(group: Group) -> dict[str, Any]:
    kind = "fold" if isinstance(group.map, Fold) else "clip"
    return {"map": kind, **asdict(group.map), "fraction": group.fraction}


def _group_from_dict(value: Any, what: str) -> Group:
    every_key = [key for keys in _MAP_KEYS.values() for key in keys]
    kind = checked_object(value, what, ("map", "fraction"), every_key)["map"]
    kind = kind.strip().lower() if isinstance(kind, str) else kind
    if not isinstance(kind, str) or kind not in _MAP_KEYS:
        raise InputError(f"unknown map {brief(kind)} in {what}; {suggest(str(kind), _MAP_KEYS)}")
    fields = checked_object(value, what, ("map", "fraction", *_MAP_KEYS[kind]))
    try:
        fraction = unquoted(fields["fraction"])
        if kind == "fold":
            return Group(Fold(unquoted(fields["frequency"]), fields["even"]), fraction)
        return Group(Clip(unquoted(fields["ratio_db"])), fraction)
    except InputError as error:
        raise InputError(f"{what}: {error}") from error
