# SPDX-License-Identifier: GPL-3.0-or-later
"""What ``icsrc rx`` does with the blind search: ``--auto``, and the cure for a failure."""

import shlex
from dataclasses import dataclass, replace

from .._support.text import format_hertz
from ..codec import Code, load_code, preset_names
from ..codec.codefile import FLEX_RATES, flex_rate_in
from ..modem import flex
from ..modem.detect.rates import Rates, in_hertz
from ..modem.search import diagnosis
from ..modem.search.diagnosis import Known, Outcome
from ..recordings.iq import RAW_TYPES
from ..recordings.tape import Tape
from .files.recordings import Source
from .options import protected_files
from .options.rx import RateFlags, code_flag, offset_flag, sps_flag, symbol_rate_flag

_WELL_WITHIN = 0.2  # symbol rates; the receiver finds a signal this near to its offset


@dataclass(frozen=True)
class Cure:
    """Flags with which a burst has decoded, and what was wrong."""

    flags: str
    faults: list[str]


def open_tape(source: Source) -> Tape:
    captures = (source.recording.metadata or {}).get("captures") or []
    has_headers = any(isinstance(each, dict) and each.get("core:header_bytes") for each in captures)
    is_plain = source.data_path and source.file.size is not None and not has_headers
    live = source.file.live
    return Tape(
        source.recording, source.file.stream if is_plain else None, live.wait if live else None
    )


def describe_rate(rates: Rates) -> str:
    if rates.symbol_rate:
        return in_hertz(rates.symbol_rate, "symbol/s", 7)
    return f"{rates.sps:.7g} samples a symbol"


def describe_place(rates: Rates) -> str:
    return f"at {rates.words(rates.offset)}" if rates.offset else "at the centre"


class Settings:
    """The code and the rates that a run uses.

    Attributes:
        outcome: that of the latest search of the samples in their stated format.
    """

    def __init__(
        self,
        source: Source,
        tape: Tape,
        flags: RateFlags,
        code: Code,
        rates: Rates,
        backend: str,
        slowest: str | None,
    ) -> None:
        self._source, self._tape, self._flags, self._backend = source, tape, flags, backend
        self.code, self.rates, self._slowest = code, rates, slowest
        self.outcome: Outcome | None = None
        self._searched_everything = False

    @property
    def slowest(self) -> str | None:
        return self._slowest if flex.rate_of(self.code) else None

    def find(self, code_is_known: bool) -> bool:
        """Take what the search finds for all that was not given. False if nothing decodes."""
        flags, rates = self._flags, self.rates
        known = Known(
            self.code if code_is_known else None,
            flags.fixed(self._source.recording)[0],
            rates.offset / rates.sps if flags.offset else None,
            lambda sps: flags.search_width(sps, rates.sample_rate),
        )
        self._searched_everything = not (known.code or known.sps or flags.offset)
        self.outcome = diagnosis.find_settings(
            self._tape, self.code, rates, known, diagnosis.FOR_AUTO, self._backend
        )
        if found := self.outcome.decoded:
            sps = found.rates.sps
            sample_rate = rates.sample_rate or (flags.symbol_rate and flags.symbol_rate * sps)
            width = flags.search_width(sps, sample_rate)
            self.code, self.rates = found.code, Rates(sps, sample_rate, found.rates.offset, width)
        return bool(self.outcome.decoded)

    def as_flags(self, form: str | None) -> str:
        """All that another run needs. A code that is no preset came from a file, or from SigMF."""
        rates, flags = self.rates, [f"--format {form}"] if form else []
        if paths := [path for role, path in protected_files() if role == "the code"]:
            flags.append(f"--code {shlex.quote(paths[-1])}")
        elif flex.rate_of(self.code) or (
            self.code.name in preset_names() and load_code(self.code.name) == self.code
        ):
            flags.append(code_flag(self.code))
        if self.slowest:
            flags.append(f"--slowest {self.slowest}")
        if rates.sample_rate and not self._source.recording.sample_rate:
            flags.append(f"--sample-rate {format_hertz(rates.sample_rate)}")
        flags.append(symbol_rate_flag(rates) if rates.sample_rate else sps_flag(rates))
        if rates.offset:
            flags.append(offset_flag(rates))
        if self._flags.max_offset:
            flags.append(f"--max-offset {rates.max_offset:.6g}")
        return " ".join(flags)

    def other_format(self) -> str | None:
        """The raw format that the bytes look like, if it is not the one that they are read as."""
        if self._source.format not in RAW_TYPES:
            return None
        likely = diagnosis.likely_format(self._tape)
        return None if likely == self._source.format else likely

    def interferer(self) -> tuple[float, float] | None:
        return diagnosis.interferer(self._tape, self.rates)

    def cure(self, failed_at: list[int], form: str | None) -> Cure | None:
        """Search with nothing taken for granted: in the format ``form``, then in the stated one."""
        if form and (cure := self._cure_from(self._search([0], form), form)):
            return cure
        if not self._searched_everything:
            self.outcome = self._search(failed_at or [0], None)
        return self._cure_from(self.outcome, None) if self.outcome else None

    def _search(self, places: list[int], form: str | None) -> Outcome:
        return diagnosis.find_settings(
            *(self._tape, self.code, self.rates, Known(), diagnosis.FOR_A_CURE, self._backend),
            places=places,
            near=_WELL_WITHIN,
            iq_type=RAW_TYPES[form] if form else None,
        )

    def _cure_from(self, outcome: Outcome, form: str | None) -> Cure | None:
        if not (found := outcome.decoded):
            return None
        old, new, changes = self.rates, found.rates, []
        if form:
            changes.append(
                (f"--format {form}", f"the samples are {form}, not {self._source.format}")
            )
        if not diagnosis.is_same_receiver(found.code, self.code):
            changes.append((code_flag(found.code), f"the code is {found.code}, not {self.code}"))
        rate, slowest = flex_rate_in(found.burst.code), self.slowest
        if rate and slowest and FLEX_RATES.index(rate) > FLEX_RATES.index(slowest):
            changes.append((f"--slowest {rate}", f"the rate is {rate}, which was left out"))
        if new.sps != old.sps:
            given = self._flags
            if given.symbol_rate and not (given.sample_rate or self._source.recording.sample_rate):
                new = replace(new, sample_rate=given.symbol_rate * new.sps)
                fault = f"there are {new.sps:.7g} samples a symbol, not {old.sps:.7g}"
            else:
                fault = f"the signal has {describe_rate(new)}, not {describe_rate(old)}"
            changes.append((self._rate_flags(new), fault))
        # The offset as typed may mean another place once the rate has changed.
        moved = abs(new.offset / new.sps - old.offset / old.sps) > 1e-9
        if moved or (new.offset and new.sample_rate != old.sample_rate):
            changes.append((offset_flag(new), f"the signal is {describe_place(new)}"))
        if not changes:
            return None
        return Cure(" ".join(flag for flag, _ in changes), [fault for _, fault in changes])

    def _rate_flags(self, rates: Rates) -> str:
        """They replace those that were given, and contradict none."""
        given = self._flags
        if not (given.sample_rate or self._source.recording.sample_rate):
            return sps_flag(rates)
        if not given.sps:
            return symbol_rate_flag(rates)
        return sps_flag(rates) + (f" {symbol_rate_flag(rates)}" if given.symbol_rate else "")
