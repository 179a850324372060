# SPDX-License-Identifier: GPL-3.0-or-later
"""The kinds of trial, and their settings as a result file holds them."""

import dataclasses
from typing import Any

from .._support.errors import InputError, brief
from .._support.jsontext import checked_object
from .own_channel import ChannelTrial
from .radio import RadioTrial
from .trial import AwgnTrial, Trial

KINDS: dict[str, type[Trial]] = {kind.kind: kind for kind in (AwgnTrial, RadioTrial, ChannelTrial)}


def settings_of(trial: Trial) -> dict[str, Any]:
    return {field.name: getattr(trial, field.name) for field in _stored_fields(trial)}


def trial_to_dict(trial: Trial) -> dict[str, Any]:
    """Keyword-only settings are left out while unused, so that older releases take the file."""
    settings = settings_of(trial)
    for field in _stored_fields(trial):
        if field.kw_only and settings[field.name] == field.default:
            del settings[field.name]
    return {"kind": trial.kind, **settings}


def trial_from_dict(settings: dict[str, Any]) -> Trial:
    kind = KINDS.get(settings["kind"])
    if kind is None:
        raise InputError(f"a trial of kind {brief(settings['kind'])} needs a newer gr-icsrc")
    names = [field.name for field in _stored_fields(kind)]
    checked_object(settings, "the trial", ["kind"], names)
    return kind(**{name: settings[name] for name in names if name in settings})


def _stored_fields(trial: Trial | type[Trial]) -> list[dataclasses.Field[Any]]:
    return [field for field in dataclasses.fields(trial) if field.metadata.get("stored", True)]
