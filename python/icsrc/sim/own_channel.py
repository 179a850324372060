# SPDX-License-Identifier: GPL-3.0-or-later
"""A trial over a user's own channel, which travels to the workers as a pickle."""

import functools
import inspect
import numbers
import pickle
import sys
import traceback
from collections.abc import Callable
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from typing import Any, ClassVar

import numpy as np

from .._support.arguments import check_function
from .._support.arrays import Samples
from .._support.errors import InputError, brief
from ..codec import Code
from ..codec.batches import Received
from ..codec.weights import checked_weights
from .trial import AwgnTrial, Channel, Trial

OwnChannel = Callable[[Samples, float, np.random.Generator], Any]

MAX_NAME = 200


@dataclass(frozen=True, kw_only=True)
class ChannelTrial(AwgnTrial):
    """Encoder, a user's function, decoder.

    Attributes:
        channel: the function's name, which is all that a result file knows of it.
        pickled: the function. It is never written to a file or read from one.
    """

    kind: ClassVar[str] = "channel"
    channel: str = ""
    pickled: bytes = field(default=b"", repr=False, metadata={"stored": False})

    def _channel(self, code: Code) -> Channel:
        name = f"the channel {self.channel!r}"
        if not self.pickled:
            raise InputError(f"a result file does not hold {name}: give it to sim.replay in Python")
        try:
            function = pickle.loads(self.pickled)
        except Exception as error:
            raise InputError(f"a worker cannot load {name}: {_one_line(error)}") from error

        def checked(samples: Samples, snr_db: float, rng: np.random.Generator) -> tuple[Any, Any]:
            try:
                output = function(samples, snr_db, rng)
            except Exception as error:
                # A traceback does not come back from a worker, so the message names the line.
                calls = traceback.extract_tb(error.__traceback__)[1:2]
                where = "".join(f" at line {call.lineno} in {call.name}" for call in calls)
                raise InputError(f"{name} failed{where}: {_one_line(error)}") from error
            try:
                return _one_frame(code, output)
            except InputError as error:
                raise InputError(
                    f"{name} must return samples or (samples, weights): {error}"
                ) from None

        return checked


def with_channel(trial: Trial, channel: OwnChannel, name: str | None, stored: bool) -> Trial:
    """``trial`` with ``channel`` in place of its noise. A ``stored`` run needs a telling name."""
    check_function("channel", channel)
    if type(trial) is not AwgnTrial:
        raise InputError("a channel of your own goes with an AwgnTrial, for the decoder's options")
    if name is None:
        name = _name_of(channel)
        if name is None and stored:
            raise InputError(
                "a result file knows a channel by its name, and a lambda, partial or object "
                "has none: give channel_name"
            )
    elif not isinstance(name, str) or not 0 < len(name.strip()) <= MAX_NAME:
        raise InputError(f"channel_name must be 1 to {MAX_NAME} characters, not {brief(name)}")
    return ChannelTrial(**asdict(trial), channel=name or "unnamed", pickled=_pickled(channel))


def _one_frame(code: Code, output: Any) -> tuple[Any, Any]:
    is_pair = isinstance(output, tuple | list) and len(output) == 2
    samples, weights = output if is_pair else (output, None)
    received = Received(code, samples, None, weights)
    if received.shape:
        raise InputError(f"a frame has {code.length} samples, not shape {np.shape(samples)}")
    samples, _, weights = received.frame(())
    return samples, None if weights is None else checked_weights(weights, code.length)


def _name_of(channel: OwnChannel) -> str | None:
    """A function's name. All closures from one factory share it, so their settings are added."""
    if not inspect.isfunction(channel) or not channel.__name__.isidentifier():
        return None
    settings = []
    for key, cell in zip(channel.__code__.co_freevars, channel.__closure__ or (), strict=True):
        with suppress(ValueError):  # a cell that is still empty
            if isinstance(cell.cell_contents, numbers.Number | str):
                settings.append(f"{key}={cell.cell_contents}")
    return channel.__name__ + (f"({', '.join(settings)})" if settings else "")


def _pickled(channel: OwnChannel) -> bytes:
    try:
        import cloudpickle
    except ImportError as error:
        raise InputError(
            "a channel of your own needs the 'cloudpickle' package; `icsrc doctor` names the cure"
        ) from error
    # Workers may lack the user's own module, so what the channel needs of it goes along if it can.
    source = channel.func if isinstance(channel, functools.partial) else channel
    module = sys.modules.get(getattr(source, "__module__", ""))
    file = getattr(module, "__file__", None)
    if module and file and "-packages" not in file and not module.__name__.startswith("gnuradio."):
        is_new = module.__name__ not in cloudpickle.list_registry_pickle_by_value()
        with suppress(Exception):
            cloudpickle.register_pickle_by_value(module)
            try:
                return bytes(cloudpickle.dumps(channel))
            finally:
                if is_new:
                    cloudpickle.unregister_pickle_by_value(module)
    try:
        return bytes(cloudpickle.dumps(channel))
    except Exception as error:
        raise InputError(f"the channel cannot be sent to workers: {_one_line(error)}") from error


def _one_line(error: Exception) -> str:
    return " ".join(f"{type(error).__name__}: {error}".split())[:300]
