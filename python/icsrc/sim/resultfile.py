# SPDX-License-Identifier: GPL-3.0-or-later
"""Result files, which docs/format.md specifies, and their export as CSV."""

import csv
import io
import json
import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from .._support.arguments import check_path
from .._support.errors import InputError, brief, real_number, whole_number
from .._support.files import PathLike, atomic_write, read_text
from .._support.jsontext import checked_object, parse_json, unquoted
from .._support.locks import locked
from .._support.text import printable
from ..codec import Code
from ..codec.codefile import code_from_dict, code_to_dict
from ..codec.framing import require_framing
from .radio import packet_of
from .results import MAX_CODES, MAX_FRAMES, MAX_SEED, MAX_SNR_DB, MIN_SNR_DB, Point, Results

FORMAT = "icsrc-result"
FORMAT_VERSION = 2
MAX_RESULT_FILE_BYTES = 1 << 26

_KEYS = ("format", "version", "seed", "trial", "runs", "codes", "points")
_STORED = (
    *("code", "snr_db", "frames", "frame_errors", "undetected_errors"),
    *("section_errors", "section_error_squares", "bit_errors", "bit_error_squares"),
    *("iterations", "power_sum", "failed_frames"),
)
_INTERVALS = ("fer", "ser", "ber", "undetected")
_RATES = (
    *("fer", "ser", "ber", "undetected_rate"),
    *("ebn0_db", "payload_ebn0_db", "mean_iterations", "mean_power"),
)
_DERIVED = (*_RATES, *(f"{name}_{end}" for name in _INTERVALS for end in ("low", "high")))
_CSV_COLUMNS = (*_STORED[:5], "section_errors", "bit_errors", *_DERIVED)


def results_to_dict(results: Results) -> dict[str, Any]:
    # An older release would take a flex rate for a plain code, and count Eb/N0 in another way.
    has_packets = any(packet_of(code, results.trial) for code in results.codes)
    return {
        "format": FORMAT,
        "version": 2 if has_packets else 1,
        "seed": results.seed,
        "trial": results.trial,
        "runs": results.runs,
        "codes": [code_to_dict(code) for code in results.codes],
        "points": [_point_to_dict(point) for point in results.points],
        # Kept apart, so that the points of two runs with one seed are equal.
        "seconds": [point.seconds for point in results.points],
    }


def save_results(results: Results, path: PathLike) -> None:
    text = json.dumps(results_to_dict(results), indent=1, allow_nan=False)
    with atomic_write(path) as file:
        file.write(f"{text}\n".encode())


def save_csv(results: Results, path: PathLike) -> None:
    text = io.StringIO()
    writer = csv.DictWriter(text, _CSV_COLUMNS, extrasaction="ignore")
    writer.writeheader()
    for point in results.points:
        name = printable(point.code.name)
        # A spreadsheet would take these for the start of a formula.
        guard = "'" if name.lstrip().startswith(("=", "+", "-", "@")) else ""
        writer.writerow({**_point_to_dict(point), "code": guard + name})
    with atomic_write(path) as file:
        file.write(text.getvalue().encode())


def load_results(path: PathLike) -> Results:
    """Read a result file, finished or not."""
    check_path(path)
    text = read_text(path, MAX_RESULT_FILE_BYTES)
    try:
        return _results_from_dict(parse_json(text))
    except InputError as error:
        raise InputError(f"{path}: {error}") from error


@contextmanager
def sole_writer(path: PathLike) -> Iterator[None]:
    """Keep other runs off a result file. It is replaced at each save, so the lock is beside it."""
    target = Path(os.path.realpath(path))
    if os.path.exists(path) and not (os.path.isfile(path) and os.access(path, os.W_OK)):
        raise InputError(f"cannot keep results in {path}: it is not a writable file")
    with ExitStack() as stack:
        try:
            stack.enter_context(locked(target.with_name(f".{target.name}.lock")))
        except BlockingIOError:
            raise InputError(f"another simulation is writing {path}") from None
        except OSError as error:
            raise InputError(f"cannot write {path}: {error.strerror}") from error
        yield


def _point_to_dict(point: Point) -> dict[str, Any]:
    fields = {key: getattr(point, key) for key in (*_STORED, *_RATES)}
    for name in _INTERVALS:
        fields[f"{name}_low"], fields[f"{name}_high"] = getattr(point, f"{name}_interval")
    return {**fields, "code": point.code.name}


def _results_from_dict(value: Any) -> Results:
    if not isinstance(value, dict) or value.get("format") != FORMAT:
        raise InputError(f"not a result file: its format must be '{FORMAT}'")
    version = whole_number("version", unquoted(value.get("version")), 1, 10**9)
    if version > FORMAT_VERSION:
        raise InputError(f"result file version {version} needs a newer gr-icsrc")
    fields = checked_object(value, "the results", _KEYS, ["seconds", "format_version"])
    trial = fields["trial"]
    if not isinstance(trial, dict) or not isinstance(trial.get("kind"), str):
        raise InputError(f"trial must be an object with a kind, not {brief(trial)}")
    trial = {key: unquoted(setting) for key, setting in trial.items()}
    if (count := len(_list(fields, "codes"))) > MAX_CODES:
        raise InputError(f"it has {count} codes, and the limit is {MAX_CODES}")
    codes = [code_from_dict(code) for code in fields["codes"]]
    named = {code.name: code for code in codes}
    if not len(named) == len(set(codes)) == len(codes):
        raise InputError("two of the codes have the same name or definition")
    for code in codes:
        require_framing(code)
        packet_of(code, trial)  # checks the payload's size
    results = Results(codes, whole_number("seed", unquoted(fields["seed"]), 0, MAX_SEED), trial)
    results.runs = _list(fields, "runs")
    if not all(isinstance(run, dict) for run in results.runs):
        raise InputError("each of the runs must be a JSON object")
    try:
        json.dumps([trial, results.runs], allow_nan=False)
    except ValueError:
        raise InputError("the trial or a run has a number that is not finite") from None
    entries = _list(fields, "points")
    times = _list(fields, "seconds") if "seconds" in fields else []
    if len(times) != len(entries):  # points were added or removed by hand
        times = [0.0] * len(entries)
    for place, (entry, seconds) in enumerate(zip(entries, times, strict=True), 1):
        try:
            point = _point_from_dict(entry, seconds, named, trial)
            if results.point(point.code, point.snr_db).frames:
                raise InputError("an earlier point has the same code and SNR")
        except InputError as error:
            raise InputError(f"point {place}: {error}") from error
        results.record(point)
    return results


def _point_from_dict(
    value: Any, seconds: Any, codes: dict[str, Code], trial: dict[str, Any]
) -> Point:
    fields = checked_object(value, "the point", _STORED, _DERIVED)
    if not isinstance(fields["code"], str) or fields["code"] not in codes:
        raise InputError(
            f"{brief(fields['code'])} is not among the file's codes, {brief(list(codes))}"
        )
    code = codes[fields["code"]]
    packet = packet_of(code, trial)
    sent = packet.code if packet else code
    counts: dict[str, Any] = {}

    def count(key: str, low: int, high: int) -> int:
        counts[key] = number = whole_number(key, unquoted(fields[key]), low, high)
        return number

    frames = count("frames", 1, MAX_FRAMES)
    count("undetected_errors", 0, count("frame_errors", 0, frames))
    count("iterations", 0, MAX_SEED)
    for item, size in (("section", sent.sections), ("bit", sent.bits)):
        errors = count(f"{item}_errors", 0, frames * size)
        count(f"{item}_error_squares", errors, errors * size)
    for key, total in (("power_sum", fields["power_sum"]), ("seconds", seconds)):
        counts[key] = real_number(key, unquoted(total), 0, 1e18)
    failed = tuple(
        whole_number("a failed frame", unquoted(number), 0, frames - 1)
        for number in _list(fields, "failed_frames")
    )
    snr_db = real_number("snr_db", unquoted(fields["snr_db"]), MIN_SNR_DB, MAX_SNR_DB)
    return Point(code, snr_db, failed_frames=failed, packet=packet, **counts)


def _list(fields: dict[str, Any], key: str) -> list[Any]:
    value = fields[key]
    if not isinstance(value, list):
        raise InputError(f"{key} must be a list, not {brief(value)}")
    return value
