# SPDX-License-Identifier: GPL-3.0-or-later
"""What ``icsrc rx`` says when bursts fail, or none is found."""

from ...codec import load_code
from ...modem import flex
from ...modem.demodulate import causes
from ...recordings.iq import Recording
from ..rx_search import Cure, Settings, describe_place, describe_rate
from .bursts import BurstLog
from .console import count

_MEANINGS = {
    causes.NO_LOCK: "no lock (a preamble without its pilots)",
    causes.SATURATION: "saturation (lower the gain)",
    causes.LOW_GAIN: "low gain (the samples hardly span one step of the converter: raise the gain)",
    causes.LOST_SAMPLES: "lost samples (the timing jumps, or the burst breaks off)",
    causes.LOW_SNR: "too little SNR",
    causes.UNKNOWN: "no cause that the samples show",
    causes.UNKNOWN_CODE: "an unknown code (the sender has a newer gr-icsrc: update this one)",
}


def failure_lines(
    log: BurstLog,
    settings: Settings,
    recording: Recording,
    cure: Cure | None,
    form: str | None,
    clipped_share: float,
) -> list[str]:
    """``form`` is another format that the samples look like."""
    tally = log.tally
    if tally.decoded:
        head = f"{count(tally.frames - tally.decoded, 'burst')} failed"
    elif tally.frames:
        head = f"none of {count(tally.frames, 'burst')} decoded"
    elif recording.samples_read:
        head = f"no burst found in {count(recording.samples_read, 'sample')}"
    else:
        head = "nothing decoded"
    if cure:
        return [f"{head}: {', and '.join(cure.faults)}; try {cure.flags}, with which one decodes"]

    found = settings.outcome.found if settings.outcome else None
    # Under the wrong code a burst seems noisy, but its pilots show that it is not.
    is_strong = bool(found and found.burst.cause == causes.UNKNOWN and not tally.decoded)
    lines = [f"{head}: {_causes(log, settings, is_strong)}" if tally.frames else head]
    if form:
        lines.append(f"the samples look like {form}, and were read as {recording.type.name}")
    elif clipped_share > causes.SATURATED_SHARE and causes.SATURATION not in log.causes:
        lines.append(f"{clipped_share:.0%} of the samples are saturated: lower the gain")
    if not tally.decoded:
        lines += _sighting(log, settings)
    return lines


def _causes(log: BurstLog, settings: Settings, is_strong: bool) -> str:
    parts, counts = [], log.causes.copy()
    if is_strong and causes.LOW_SNR in counts:
        counts[causes.UNKNOWN] += counts.pop(causes.LOW_SNR)
    for cause, number in counts.most_common():
        meaning = _MEANINGS.get(cause, cause)
        if cause == causes.LOW_SNR and log.best_low_snr:
            snr_db, name = log.best_low_snr
            code, which = settings.code, "the code"
            if flex.rate_of(code):
                code, which = load_code(name), name
            meaning = (
                f"too little SNR (at best {snr_db:.1f} dB, and {which} needs "
                f"about {causes.operating_snr_db(code):.1f} dB)"
            )
        parts.append(f"{number:,} with {meaning}")
    return "; ".join(parts)


def _sighting(log: BurstLog, settings: Settings) -> list[str]:
    if not (outcome := settings.outcome):
        return []
    if not (found := outcome.found):
        if log.tally.frames:
            return []
        which = "all" if outcome.complete else "the first"
        search = f"a search of {which} {count(outcome.searched, 'sample')} found no signal"
        if not (interferer := settings.interferer()):
            return [f"{search} at any symbol rate or offset: there is none, or it is too weak"]
        place, excess_db = settings.rates.words(interferer[0]), interferer[1]
        return [
            f"{search} of this modem at any symbol rate or offset; there is interference at "
            f"about {place}, {excess_db:.0f} dB above the rest of the channel"
        ]
    old, new = settings.rates, found.rates
    is_same = abs(new.sps / old.sps - 1) < 3e-4 and abs(new.offset - old.offset) < old.max_offset
    cause, is_seen = found.burst.cause, log.tally.frames and is_same
    is_flex = bool(flex.rate_of(found.code))
    if flex.rate_of(settings.code):
        is_heard = is_flex
    else:
        is_heard = not is_flex and found.code.length == settings.code.length
    if is_seen and is_heard and (is_flex or cause != causes.UNKNOWN):
        return []
    if is_flex and cause:
        return [
            f"there is a flex signal (--code flex) {describe_place(new)}, with "
            f"{describe_rate(new)}, but it fails with {_MEANINGS.get(cause, cause)}"
        ]
    if cause is None:
        verdict = "the flags that were given do not fit it"
    elif cause == causes.UNKNOWN:
        verdict = "no preset decodes it: was it sent with a code file?"
    else:
        verdict = f"no preset decodes it, because of {_MEANINGS.get(cause, cause)}"
    return [
        f"there is a signal {describe_place(new)}, with {describe_rate(new)} and an SNR of "
        f"{found.burst.snr_db:.1f} dB, but {verdict}"
    ]
