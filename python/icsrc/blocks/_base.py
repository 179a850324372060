# SPDX-License-Identifier: GPL-3.0-or-later
"""What every Python block here needs in order to be safe under GNU Radio's scheduler."""

from collections.abc import Callable, Sequence
from typing import Any

import pmt
from gnuradio import gr

from ._lifetime import KeptAlive
from ._log import BlockLog

Pmt = Any
Buffers = Sequence[Any]

WORK_DONE = -1
_SYSTEM = pmt.intern("system")


class Block(KeptAlive, gr.basic_block):
    """A block whose exceptions cannot hang the flowgraph, and that tells restarts from unlocks.

    Subclasses override `process`, `restart`, `realign` and `idle`, and get messages by `listen`.
    """

    def __init__(self, name: str, in_sig: Any = None, out_sig: Any = None) -> None:
        gr.basic_block.__init__(self, name, in_sig, out_sig)
        self.set_tag_propagation_policy(gr.TPP_DONT)
        self.log = BlockLog(name)
        self._detail: object = None
        self._listeners: list[tuple[Pmt, Callable[[Pmt], None]]] = []

    def process(self, inputs: Buffers, outputs: Buffers) -> int:
        """As general_work."""
        raise NotImplementedError

    def restart(self) -> None:
        """Called when a run begins, but not when unlock() resumes one."""

    def realign(self) -> None:
        """Called in both cases. GNU Radio has emptied every stream buffer, even in mid-frame."""

    def idle(self) -> bool:
        """Whether the block may end now that its message source has. See `resume_ending`."""
        return True

    def start(self) -> bool:
        # unlock() calls start() too, but only a new run gives the block a new detail object.
        detail = self.detail()
        try:
            if detail is not self._detail:
                self._detail = detail
                self.restart()
            self.realign()
        except Exception:
            self.log.crashed("could not discard the last run's state")
        return True

    def general_work(self, inputs: Buffers, outputs: Buffers) -> int:
        try:
            return self.process(inputs, outputs)
        except Exception:
            self.log.crashed("ending the stream after an error")
            return WORK_DONE

    def set_block_alias(self, alias: str) -> None:
        self.gateway.set_block_alias(alias)
        self.log.name = alias

    def set_max_output_buffer(self, *port_and_items: int) -> None:
        """As GNU Radio's, but with room for two frames: with less, the block could never run."""
        *port, items = port_and_items
        if items > 0:
            items = max(items, 2 * self.output_multiple())
        self.gateway.set_max_output_buffer(*port, items)

    def add_output(self, port: str) -> Callable[[Pmt], None]:
        """Registers a message output and returns the function that publishes on it."""
        key, publish = pmt.intern(port), self.gateway.message_port_pub
        self.message_port_register_out(key)
        return lambda message: publish(key, message)

    def listen(self, port: str, handler: Callable[[Pmt], None]) -> None:
        """Registers a message input. A message that makes `handler` raise is logged and dropped."""

        def guarded(message: Pmt) -> None:
            try:
                handler(message)
            except ValueError as error:
                self.log.warn("dropped a message: %s", error)
            except Exception:
                self.log.crashed("dropped a message after an error")

        # GNU Radio looks a handler up on the block, by name.
        guarded.__name__ = f"_on_{port}_message"
        setattr(self, guarded.__name__, guarded)
        key = pmt.intern(port)
        self.message_port_register_in(key)
        self.set_msg_handler(key, guarded)
        self.set_msg_handler(_SYSTEM, self._on_system)
        self._listeners.append((key, guarded))

    def resume_ending(self) -> None:
        """Asks again to end, once `idle` has refused. Any thread may call it."""
        self._post(_SYSTEM, pmt.cons(pmt.intern("done"), pmt.from_long(1)))

    def _on_system(self, message: Pmt) -> None:
        # The notice that the source has ended can overtake the source's last messages.
        for port, handler in self._listeners:
            while not self.empty_p(port):
                handler(self.delete_head_nowait(port))
        if self.idle():
            self.system_handler(message)
