# SPDX-License-Identifier: GPL-3.0-or-later
"""Code files and presets. docs/format.md specifies the file."""

import csv
import json
import os
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any, TypeAlias

from .._support.arguments import check_path
from .._support.errors import InputError, brief, whole_number
from .._support.files import PathLike, atomic_write, read_text
from .._support.jsontext import checked_object, parse_json, unquoted
from .._support.text import plain, suggest
from .code import DCT, Code, Group
from .maps import Clip, Fold, Map, Points, fits_version_1

CodeLike: TypeAlias = Code | PathLike  # a code, a preset's name or a code file's path

DEFAULT_CODE = "clip-r0.5"
FLEX, FLEX_RATES = "flex", ("flex-r1.0", "flex-r0.5", "flex-r0.2", "flex-r0.06")
FORMAT = "icsrc-code"
FORMAT_VERSION = 3
MAX_CODE_FILE_BYTES = 1 << 20

_PRESETS = Path(__file__).resolve().parents[1] / "presets"
_REQUIRED = ("format", "version", "sections", "section_size", "length", "groups")
_OPTIONAL = ("seed", "signed", "name", "snr_db", "note", "spread", "energies", "transform")
_NUMERIC = ("sections", "section_size", "length", "seed", "snr_db")
# Each kind of map, with its required keys and its optional ones.
_MAPS: dict[str, tuple[type[Map], tuple[str, ...], tuple[str, ...]]] = {
    "clip": (Clip, ("ratio_db",), ()),
    "fold": (Fold, ("frequency", "even"), ("clip",)),
    "points": (Points, ("points",), ("symmetry",)),
}


def preset_names() -> list[str]:
    """The names of the codes that ship with the module."""
    return sorted(path.stem for path in _PRESETS.glob("*.json"))


def preset_costs() -> dict[str, float]:
    """Decoding time per bit over that of paper-r0.5, as benchmarks/presets.py measured it."""
    with open(_PRESETS / "costs.csv", encoding="utf-8") as file:
        return {row["name"]: float(row["relative_cost"]) for row in csv.DictReader(file)}


@cache
def flex_codes(rate: str) -> tuple[Code, ...]:
    """The codes of one of ``FLEX_RATES``, in the order of their names on the air."""
    entries = json.loads((_PRESETS / FLEX / f"{rate}.json").read_text(encoding="utf-8"))
    return tuple(map(code_from_dict, entries))


def flex_rate_in(name: str | None) -> str | None:
    """The flex rate in a code's name, such as "flex-r0.5/116"."""
    rate = (name or "").partition("/")[0]
    return rate if rate in FLEX_RATES else None


def _flex_code(name: str) -> Code | None:
    """A rate's name stands for its largest code, and so does "flex" for that of flex-r0.5."""
    rate = FLEX_RATES[1] if name == FLEX else flex_rate_in(name)
    if not rate:
        return None
    if "/" in name:
        return next((code for code in flex_codes(rate) if code.name == name), None)
    return replace(max(flex_codes(rate), key=lambda code: code.bits), name=name)


def load_code(source: CodeLike) -> Code:
    """The code that ``source`` names: a preset, or else the path of a code file."""
    if isinstance(source, Code):
        return source
    if not isinstance(source, str | os.PathLike) or not str(source).strip():
        raise InputError(f"a code is a preset's name or a file's path, not {brief(source)}")
    check_path(source)
    presets = preset_names()
    # The exact name always means the preset; a loose spelling yields to a file.
    name = plain(str(source)).lower()
    path = Path(os.path.expanduser(source))
    if (source == name or not os.path.exists(path)) and (code := _flex_code(name)):
        return code
    if source in presets or (name in presets and not os.path.exists(path)):
        path = _PRESETS / f"{name}.json"
    elif not os.path.exists(path):
        hint = (
            ""
            if os.sep in name or name.endswith(".json")
            else f"; {suggest(name, [*presets, FLEX, *FLEX_RATES])}"
        )
        if (rate := flex_rate_in(name)) and not name.endswith(".json"):
            sizes = ", ".join(str(code.payload_bytes) for code in flex_codes(rate))
            hint = f"; '{rate}' fits any packet, and its single codes have the sizes {sizes}"
        raise InputError(f"there is no preset or code file {str(source)[:300]!r}{hint}")
    text = read_text(path, MAX_CODE_FILE_BYTES)
    try:
        code = code_from_dict(parse_json(text))
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
    return code if code.name else replace(code, name=path.stem)


def save_code(code: CodeLike, path: PathLike) -> None:
    """Write a code file, whole or not at all."""
    fields = code_to_dict(load_code(code))
    check_path(path)
    groups = ",\n".join(f"    {json.dumps(group)}" for group in fields.pop("groups"))
    lines = "".join(f'  "{key}": {json.dumps(value)},\n' for key, value in fields.items())
    with atomic_write(path) as file:
        file.write(f'{{\n{lines}  "groups": [\n{groups}\n  ]\n}}\n'.encode())


def code_to_dict(code: Code) -> dict[str, Any]:
    """The JSON object of a code file."""
    labels = {"name": code.name, "note": code.note, "snr_db": code.snr_db}
    version = _least_version(code)
    return {
        "format": FORMAT,
        "version": version,
        **{key: value for key, value in labels.items() if value not in ("", None)},
        **({"transform": code.transform} if version > 2 else {}),
        "sections": code.sections,
        "section_size": code.section_size,
        "signed": code.signed,
        "length": code.length,
        "seed": code.seed,
        **({"spread": code.spread} if version > 1 else {}),
        **({"energies": list(code.energies)} if code.energies else {}),
        "groups": [_group_to_dict(group) for group in code.groups],
    }


def code_from_dict(value: Any) -> Code:
    """The code that a code file's JSON object defines."""
    version = 1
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
    if isinstance(fields.get("energies"), list):
        arguments["energies"] = [unquoted(energy) for energy in fields["energies"]]
    arguments["transform"] = _word(fields.get("transform", DCT))
    code = Code(**{**arguments, "spread": fields.get("spread", version > 1)})
    if code.transform != DCT and version < 3:
        raise InputError('a Hadamard transform needs "version": 3')
    if _least_version(code) > version:
        raise InputError('points, clipped folds, energies and spread groups need "version": 2')
    return code


def _least_version(code: Code) -> int:
    """A code that needs nothing new stays readable by every release."""
    if code.transform != DCT:
        return 3
    is_plain = not (code.spread or code.energies)
    return 1 if is_plain and all(fits_version_1(group.map) for group in code.groups) else 2


def _group_to_dict(group: Group) -> dict[str, Any]:
    kind = next(name for name, (cls, _, _) in _MAPS.items() if isinstance(group.map, cls))
    _, required, optional = _MAPS[kind]
    fields = {key: getattr(group.map, key) for key in (*required, *optional)}
    if fields.get("clip") == 1:
        del fields["clip"]
    if "points" in fields:
        fields["points"] = [list(point) for point in fields["points"]]
    return {"map": kind, **fields, "fraction": group.fraction}


def _group_from_dict(value: Any, what: str) -> Group:
    every_key = [key for _, required, optional in _MAPS.values() for key in (*required, *optional)]
    kind = _word(checked_object(value, what, ("map", "fraction"), every_key)["map"])
    if not isinstance(kind, str) or kind not in _MAPS:
        raise InputError(f"unknown map {brief(kind)} in {what}; {suggest(str(kind), _MAPS)}")
    cls, required, optional = _MAPS[kind]
    fields = checked_object(value, what, ("map", "fraction", *required), optional)
    arguments = {
        key: _word(unquoted(fields[key])) for key in (*required, *optional) if key in fields
    }
    if isinstance(points := arguments.get("points"), list):
        arguments["points"] = [
            [unquoted(number) for number in point] if isinstance(point, list) else point
            for point in points
        ]
    try:
        return Group(cls(**arguments), unquoted(fields["fraction"]))
    except InputError as error:
        raise InputError(f"{what}: {error}") from error


def _word(value: Any) -> Any:
    return value.strip().lower() if isinstance(value, str) else value
