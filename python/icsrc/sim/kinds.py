# SPDX-License-Identifier: GPL-3.0-or-later
"""The kinds of trial, and their settings as a result file holds them."""

import dataclasses
from typing import Any

from .._support.errors import InputError, brief
from .._support.jsontext import checked_object
from .radio import RadioTrial
from .trial import AwgnTrial, Trial

KINDS: dict[str, type[Trial]] = {AwgnTrial.kind: AwgnTrial, RadioTrial.kind: RadioTrial}


def trial_to_dict(trial: Trial) -> dict[str, Any]:
    """Keyword-only settings are left out while unused, so that older releases take the file."""
    settings = dataclasses.asdict(trial)
    for field in dataclasses.fields(trial):
        if field.kw_only and settings[field.name] == field.default:
            del settings[field.name]
    return {"kind": trial.kind, **settings}


def trial_from_dict(settings: dict[str, Any]) -> Trial:
    kind = KINDS.get(settings["kind"])
    if kind is None:
        raise InputError(f"a trial of kind {brief(settings['kind'])} needs a newer gr-icsrc")
    names = [field.name for field in dataclasses.fields(kind)]
    checked_object(settings, "the trial", ["kind"], names)
    return kind(**{name: settings[name] for name in names if name in settings})
