# SPDX-License-Identifier: GPL-3.0-or-later
"""The fixed presets that a user should pick from. A test holds GRC's list to this one."""

from ..codec import preset_names

# Each with what it suits, the first choice first.
RECOMMENDED = {
    "radio-r0.5": "a radio: bursts of one size",
    "short-radio-1024": "a radio: short packets",
    "radio-r0.25": "a radio: more range",
    "radio-r1.0": "a radio: more speed",
    "fast-r0.5": "a radio: less CPU time",
    "tent-r0.5": "low SNR, high peaks",
}
FIRST_CHOICE = next(iter(RECOMMENDED))


def presets_in_order() -> list[str]:
    """The recommended presets, and then the others by name."""
    return [*RECOMMENDED, *(name for name in preset_names() if name not in RECOMMENDED)]
