# SPDX-License-Identifier: GPL-3.0-or-later
"""``icsrc codes``."""

from typing import Any

import click

from ...codec import DEFAULT_CODE, Code, load_code, preset_names
from ...codec.codefile import FLEX_RATES, flex_codes, preset_costs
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
_FLEX_HEADINGS = ("flex rate", "rate", "sizes", "payload bytes", "SNR dB", "peak dB")


def _own_fields(code: Code) -> dict[str, Any]:
    return {field: getattr(code, field) for field in _FIELDS}


def _fields(code: Code, cost: float) -> dict[str, Any]:
    return _own_fields(code) | {
        "relative_cost": cost,
        "recommended_for": RECOMMENDED.get(code.name),
    }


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


def _flex_row(rate: str) -> tuple[str, ...]:
    codes = sorted(flex_codes(rate), key=lambda code: code.bits)
    least, most = codes[0], codes[-1]
    return (
        rate,
        f"{most.rate:.2f}",
        str(len(codes)),
        f"{least.payload_bytes} to {most.payload_bytes}",
        f"{least.snr_db:.2f} to {most.snr_db:.2f}",
        f"{max(code.peak_db for code in codes):.1f}",
    )


@click.command("codes")
@options.json_option
def command(as_json: bool) -> None:
    """List the preset codes, beginning with those to pick from, and then the flex rates.

    The rate is in bits per real sample. Bits, payload bytes and length (in samples) are those
    of one frame. SNR is the operating point, and peak the peak-to-average power ratio.
    Cost is the decoding time per bit there, relative to that of paper-r0.5.

    A flex rate has codes of many sizes, and each burst takes the smallest that holds its payload.
    Its SNRs are those at which the smallest and the largest lose 1% of their frames.
    """
    costs = preset_costs()
    if as_json:
        codes = [_fields(load_code(name), costs[name]) for name in preset_names()]
        flex = [
            {"name": rate, "codes": [_own_fields(code) for code in flex_codes(rate)]}
            for rate in FLEX_RATES
        ]
        print_json({"default": DEFAULT_CODE, "codes": codes, "flex": flex})
    else:
        rows = [_row(load_code(name), costs[name]) for name in presets_in_order()]
        print_table([_HEADINGS, *rows], ends_in_words=True)
        click.echo()
        print_table([_FLEX_HEADINGS, *map(_flex_row, FLEX_RATES)])
