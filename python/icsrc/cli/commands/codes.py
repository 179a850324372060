# SPDX-License-Identifier: GPL-3.0-or-later
"""``icsrc codes``."""

from typing import Any

import click

from ...codec import DEFAULT_CODE, Code, load_code, preset_names
from ...codec.codefile import preset_costs
from .. import options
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
_HEADINGS = ("code", "rate", "bits", "payload bytes", "length", "SNR dB", "peak dB", "cost")


def _fields(code: Code, cost: float) -> dict[str, Any]:
    return {field: getattr(code, field) for field in _FIELDS} | {"relative_cost": cost}


def _row(code: Code, cost: float) -> tuple[str, ...]:
    return (
        code.name + (" (default)" if code.name == DEFAULT_CODE else ""),
        f"{code.rate:.2f}",
        str(code.bits),
        str(code.payload_bytes),
        str(code.length),
        "-" if code.snr_db is None else f"{code.snr_db:.1f}",
        f"{code.peak_db:.1f}",
        f"{cost:.2f}",
    )


@click.command("codes")
@options.json_option
def command(as_json: bool) -> None:
    """List the preset codes.

    The rate is in bits per real sample. Bits, payload bytes and length (in samples) are those
    of one frame. SNR is the operating point, and peak the peak-to-average power ratio.
    Cost is the decoding time per bit there, relative to that of paper-r0.5.
    """
    costs = preset_costs()
    codes = [(load_code(name), costs[name]) for name in preset_names()]
    if as_json:
        print_json({"default": DEFAULT_CODE, "codes": [_fields(*entry) for entry in codes]})
    else:
        print_table([_HEADINGS, *(_row(*entry) for entry in codes)])
