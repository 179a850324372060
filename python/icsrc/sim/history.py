# SPDX-License-Identifier: GPL-3.0-or-later
"""What a result file has been through: whether a run may go on with it, and the log of runs."""

import logging
import os
import shlex
import sys
from datetime import datetime, timezone

import numpy as np

from .._support.errors import InputError
from .._support.files import PathLike
from .._support.text import printable
from .._support.version import __version__
from .kinds import settings_of, trial_from_dict
from .resultfile import load_results
from .results import Results
from .sweep import Limits

_ELSEWHERE = "repeat its settings to resume, or choose another file"


def resumed(wanted: Results, path: PathLike) -> Results:
    stored = load_results(path)
    if set(stored.codes) != set(wanted.codes):
        names = [code.name for code in stored.codes]
        same_names = set(names) == {code.name for code in wanted.codes}
        which = "other definitions of" if same_names else "other codes:"
        raise InputError(f"{path} holds {which} {', '.join(map(repr, names))}; {_ELSEWHERE}")
    try:
        # Through the trial's class, which fills in settings that a file leaves out.
        before, asked = (
            {"seed": results.seed, "kind": results.trial["kind"]}
            | settings_of(trial_from_dict(results.trial))
            for results in (stored, wanted)
        )
    except InputError as error:
        raise InputError(f"cannot resume {path}: {error}") from error
    for key, now in asked.items():
        if before.get(key) != now:
            raise InputError(
                f"{path} was run with {key} {before.get(key)!r}, not {now!r}; {_ELSEWHERE}"
            )
    for code in wanted.codes:
        if (there := stored.point(code, 0)).packet != wanted.point(code, 0).packet:
            raise InputError(
                f"{path} holds {there.code.name!r}, whose bursts are not those of {code.name!r}; "
                f"{_ELSEWHERE}"
            )
    return stored


def versions_of(results: Results) -> list[str]:
    """The versions of gr-icsrc that made the runs, each once, with the latest run's last."""
    latest_first = (str(run.get("icsrc_version", "unknown")) for run in reversed(results.runs))
    return list(dict.fromkeys(latest_first))[::-1]


def log_run(results: Results, limits: Limits, path: PathLike | None) -> None:
    """Add this run to ``results.runs``. After another version, note where its frames end."""
    program, *arguments = sys.argv or ["python"]
    run = {
        "command": shlex.join([os.path.basename(program), *arguments]),
        "icsrc_version": __version__,
        "numpy_version": np.__version__,
        "started": datetime.now(timezone.utc).isoformat(timespec="seconds"),
        "limits": limits._asdict(),
    }
    versions = versions_of(results)
    if versions and versions[-1] != __version__:
        points = [
            {"code": point.code.name, "snr_db": point.snr_db, "frames": point.frames}
            for point in results.points
        ]
        run["resumed_from"] = {"icsrc_version": versions[-1], "points": points}
    if others := sorted(set(versions) - {__version__}):
        logging.getLogger("icsrc").warning(
            "icsrc: %s holds frames from gr-icsrc %s, whose decoder may differ slightly; "
            "going on with %s, and the file's runs record which frames came from which",
            path,
            printable(", ".join(others))[:100],
            __version__,
        )
    results.runs.append(run)
