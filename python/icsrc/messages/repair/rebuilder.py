# SPDX-License-Identifier: GPL-3.0-or-later
"""Rebuilds lost frames from repair frames."""

from collections import OrderedDict
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

from ..._support.shelf import Store
from ...codec.framing import SEQUENCE_MODULUS, Frame, Protected, Repair
from ..message import distance
from .message import ProtectedMessage as Message
from .stripes import MAX_ROWS, TRAILER_BYTES, Stripes, coder, from_symbol, to_symbol

_MAX_BLOCKS = 8  # of one sender


@dataclass
class _Stripe:
    rows: list[int] = field(default_factory=list)  # of its repair frames, the newest first
    missing: list[int] | None = None  # its data frames, as far as the block's message lacks them
    tried: tuple[int, int] | None = None
    is_searched: bool = False  # for a damaged repair frame, which is slow and so done once


class _Block:
    """The repair frames that were heard for one run of data frames."""

    def __init__(self, store: Store, frame: Frame, repair: Repair) -> None:
        self._frame, self._layout = frame, Stripes(repair.frames, repair.rows)
        self._symbols = store.shelf()
        self._stripes: dict[int, _Stripe] = {}
        self._message: Message | None = None
        self.latest = -1  # the number of the latest repair frame

    def is_for(self, message: Message) -> bool:
        start = message.place_of(self._frame)
        end = start + self._layout.frames
        if start > message.frames:
            return False
        fits = end <= message.frames or not message.ended
        return fits and message.check_at(end - 1) in (None, self._frame.check)

    def add(self, frame: Frame, number: int, message: Message | None) -> list[Frame]:
        self.latest, (row, column) = number, self._layout.repair_cell(number)
        if row >= MAX_ROWS or (message and message.is_whole):
            return []
        stripe = self._stripes.setdefault(column, _Stripe())
        stripe.rows, stripe.tried = [row, *(each for each in stripe.rows if each != row)], None
        self._symbols.put(column * MAX_ROWS + row, frame.payload)
        return self._rebuild(column, message)

    def retry(self, frame: Frame, message: Message) -> list[Frame]:
        position = distance(self._frame.sequence, frame.sequence)
        if position >= self._layout.frames or not self.is_for(message):
            return []
        column = self._layout.cell(position)[1]
        return self._rebuild(column, message) if column in self._stripes else []

    def _rebuild(self, column: int, message: Message | None) -> list[Frame]:
        if message is not self._message:
            self._message = message
            for each in self._stripes.values():
                each.missing = each.tried = None
        stripe, layout = self._stripes[column], self._layout
        start = message.place_of(self._frame) if message else 0

        if stripe.missing is None:
            stripe.missing = [each for each in layout.members(column) if each < layout.frames]
        if message:
            stripe.missing = [each for each in stripe.missing if not message.keeps(start + each)]
        missing = stripe.missing
        state = len(missing), len(stripe.rows)
        if not missing:
            stripe.rows.clear()
        if not 0 < len(missing) <= len(stripe.rows) or stripe.tried == state:
            return []
        stripe.tried, size, known = state, len(self._frame.payload), {}
        for row, position in enumerate(layout.members(column)):
            if position >= layout.frames:
                known[row] = bytes(size)
            elif message and (frame := message.frame_at(start + position)):
                known[row] = to_symbol(frame, size)
        if len(known) + len(missing) != layout.rows or any(len(s) != size for s in known.values()):
            return []
        for rows in _choices(stripe, len(missing)):
            shares = known | {row: self._symbols.get(column * MAX_ROWS + row) for row in rows}
            symbols = coder("Decoder", layout.rows).decode(list(shares.values()), list(shares))
            frames = [self._unsealed(bytes(symbols[i // layout.width]), i, start) for i in missing]
            if all(frames):
                stripe.rows.clear()
                return [frame for frame in frames if frame]
        return []

    def _unsealed(self, symbol: bytes, position: int, start: int) -> Frame | None:
        sequence = (self._frame.sequence + position) % SEQUENCE_MODULUS
        frame = from_symbol(symbol, sequence, self._frame.sender)
        place = 0 if frame and frame.first else start + position
        return frame and replace(frame, protection=Protected(place, None))


def _choices(stripe: _Stripe, needed: int) -> Iterator[list[int]]:
    """The newest repair frames. One to spare is enough to get round a damaged one."""
    rows = stripe.rows
    yield rows[:needed]
    if len(rows) == needed + 1 and not stripe.is_searched:
        stripe.is_searched = True
        yield from (rows[:skip] + rows[skip + 1 :] for skip in range(needed))


class Rebuilder:
    """Keeps one sender's latest repair frames. Each frame that it gives has passed its seal."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._blocks: OrderedDict[tuple[int, ...], _Block] = OrderedDict()

    def skipped(self, frame: Frame) -> int:
        """How many of its block's repair frames are absent just before this one."""
        block, repair = self._block(frame)
        return repair.number - block.latest - 1 if block.latest < repair.number else repair.number

    def push(self, frame: Frame, *messages: Message) -> tuple[Message | None, list[Frame]]:
        """The first of the messages that a repair frame is for, and the frames that it rebuilds."""
        block, repair = self._block(frame)
        message = next((each for each in messages if block.is_for(each)), None)
        return message, block.add(frame, repair.number, message)

    def retry(self, frame: Frame, message: Message) -> list[Frame]:
        """The frames that can be rebuilt now that the message has this data frame."""
        return [each for block in self._blocks.values() for each in block.retry(frame, message)]

    def advance(self, frame: Frame, message: Message) -> None:
        """Tells the message how far its repair frames have come."""
        block, repair = self._block(frame)
        start = message.place_of(frame)
        end = start + repair.frames
        if end <= message.frames and block.is_for(message):
            if repair.frames > 1 and message.awaits_size:  # so the block's first frame is full
                message.learn_size(len(frame.payload) - TRAILER_BYTES)
            message.repair_start = start
            message.repair_end = max(message.repair_end, end if repair.is_last else start)

    def _block(self, frame: Frame) -> tuple[_Block, Repair]:
        repair = frame.protection
        assert isinstance(repair, Repair)
        key = frame.sequence, frame.check, len(frame.payload), repair.frames, repair.rows
        if key not in self._blocks:
            self._blocks[key] = _Block(self._store, frame, repair)
        self._blocks.move_to_end(key)
        if len(self._blocks) > _MAX_BLOCKS:
            self._blocks.popitem(last=False)
        return self._blocks[key], repair
