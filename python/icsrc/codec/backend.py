# SPDX-License-Identifier: GPL-3.0-or-later
"""The steps that the encoder and the OAMP loop ask of a back end."""

from typing import Protocol

from .._support.arrays import Floats, Samples, Symbols


class Backend(Protocol):
    """Holds one frame's working vectors. A is the M x N matrix of the transform's rows."""

    def encode(self, symbols: Symbols, mapped: bool) -> Samples:
        """z = Ax for the given sections; if ``mapped``, the codeword."""

    def start(self, y: Samples) -> float:
        """Begin a frame, with z_pri = 0, and return the mean of y^2."""

    def weigh(self, weights: Samples, least_noise: float) -> None:
        """After ``start``: sample i's noise variance is max(noise / weights[i], least_noise).

        Each squared residual then counts weights[i] * say(weights[i]) times; see weights.py.
        """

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
