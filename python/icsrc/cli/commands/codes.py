# SPDX-License-Identifier: GPL-3.0-or-later
"""``icsrc codes``."""

from typing import Any

import click

from ...codec import DEFAULT_CODE, Code, load_code, preset_names
from ...codec.codefile import preset_costs
from .. import options
from ..recommended import RECOMMENDED, presets_in_order
from ..reports.console import print_json, print_table

_FIELDS = (
    "name",
    "rate",
    "bits",
    "payload_bytes",
    "length",
    "snr_db",
    "peak_db",
    "sections",
    "section_size",
    "signed",
    "note",
)
_HEADINGS = ("code", "rate", "bits", "payload bytes", "length", "SNR dB", "peak dB", "cost", "for")


def _fields(code: Code, cost: float) -> dict[str, Any]:
    fields = {field: getattr(code, field) for field in _FIELDS}
    return fields | {"relative_cost": cost, "recommended_for": RECOMMENDED.get(code.name)}


def _row(code: Code, cost: float) -> tuple[str, ...]:
    return (
        code.name + (" (default)" if code.name == DEFAULT_CODE else ""),
        f"{code.rate:.2f}",
        str(code.bits),
        str(code.payload_bytes),
        str(code.length),
        "-" if code.snr_db is None else f"{code.snr_db:.2f}",
        f"{code.peak_db:.1f}",
        f"{cost:.2f}",
        RECOMMENDED.get(code.name, ""),
    )


@click.command("codes")
@options.json_option
def command(as_json: bool) -> None:
    """List the preset codes, beginning with those to pick from.

    The rate is in bits per real sample. Bits, payload bytes and length (in samples) are those
    of one frame. SNR is the operating point, and peak the peak-to-average power ratio.
    Cost is the decoding time per bit there, relative to that of paper-r0.5.
    """
    costs = preset_costs()
    if as_json:
        codes = [_fields(load_code(name), costs[name]) for name in preset_names()]
        print_json({"default": DEFAULT_CODE, "codes": codes})
    else:
        rows = [_row(load_code(name), costs[name]) for name in presets_in_order()]
        print_table([_HEADINGS, *rows], ends_in_words=True)
