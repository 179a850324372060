# SPDX-License-Identifier: GPL-3.0-or-later
"""The steps that the encoder and the OAMP loop ask of a back end, and the choice of one."""

import importlib
import logging
from functools import cache
from typing import Protocol

from .arrays import Floats, Samples, Symbols
from .code import Code
from .errors import InputError, brief
from .text import suggest

BACKENDS = ("auto", "native", "numpy")


class Backend(Protocol):
    """Holds one frame's working vectors. A is the M x N matrix of signed DCT rows."""

    def encode(self, symbols: Symbols, mapped: bool) -> Samples:
        """z = Ax for the given sections; if ``mapped``, the codeword."""

    def start(self, y: Samples) -> float:
        """Begin a frame, with z_pri = 0, and return the mean of y^2."""

    def declip(self, v_z: float, noise: float, fit_noise: bool) -> tuple[float, float]:
        """Find z_post. Return the mean v_post / v_z and, if ``fit_noise``, the noise variance."""

    def demodulate(self, step: float, v_x: float) -> float:
        """Set x_pri = x_orth + step A^T (z_post - z_pri), find x_post, and return v_post."""

    def project(self, post_weight: float, pri_weight: float) -> None:
        """Set x_orth = post_weight x_post - pri_weight x_pri, and z_pri = A x_orth."""

    def decide(self) -> Symbols:
        """The likeliest value of each section, by x_pri."""

    def observations(self) -> Floats:
        """A copy of x_pri, of shape (L, B)."""

    def prior(self) -> Floats:
        """A copy of z_pri."""

    def keep(self) -> None:
        """Remember the present x_pri."""

    def restore(self) -> None:
        """Go back to the x_pri last kept, for ``decide`` and ``observations``."""

    def residual(self, symbols: Symbols) -> float:
        """The mean of (y - codeword)^2."""


@cache
def native_problem() -> str | None:
    """Why the C++ kernel cannot be used, or None if it can."""
    try:
        importlib.import_module(".._kernel", __package__)
    except ModuleNotFoundError:
        return "it was not built"
    except ImportError as error:
        return " ".join(str(error).split())
    return None


@cache
def _warn_of_fallback() -> None:
    logging.getLogger("icsrc").warning(
        "icsrc: using the slower NumPy back end, as the C++ kernel is not available: %s",
        native_problem(),
    )


def resolve_backend(name: str) -> str:
    """Turn "auto" into "native" or "numpy", and refuse what cannot be had."""
    if name not in BACKENDS:
        raise InputError(f"unknown back end {brief(name)}; {suggest(str(name), BACKENDS)}")
    if name == "numpy":
        return name
    if native_problem() is None:
        return "native"
    if name == "native":
        raise InputError(f"the C++ kernel is not available: {native_problem()}")
    _warn_of_fallback()
    return "numpy"


def make_backend(code: Code, name: str) -> Backend:
    # Late imports: SciPy is slow to load, and the kernel may be absent.
    if resolve_backend(name) == "native":
        from .native_backend import native_backend

        return native_backend(code)
    from .numpy_backend import NumpyBackend

    return NumpyBackend(code)
