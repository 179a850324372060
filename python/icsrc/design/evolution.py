# SPDX-License-Identifier: GPL-3.0-or-later
"""State evolution of a whole code: its threshold, and the course of a decode."""

import math
from dataclasses import dataclass, field

import numpy as np

from .._support.arrays import Floats
from .._support.errors import real_number
from ..codec import Code, load_code
from ..codec.codefile import CodeLike
from ..codec.energies import weakest_sections
from ..codec.oamp import V_Z_FLOOR_SECTIONS
from .bounds import shannon_limit_db
from .information import MAX_SNR_DB, MIN_SNR_DB, InformationCurves
from .objectives import FiniteObjective
from .tunnel import TARGET_VARIANCE, crossing_db, tunnel_of

MAX_STEPS = 2000


@dataclass(frozen=True)
class Prediction:
    """What state evolution expects at one SNR.

    Attributes:
        v_z, v_x: the inputs of the de-clipper and the demodulator in each iteration.
        open: whether v_z gets down to 1e-5. If not, the trajectory ends at its fixed point.
        iterations: those until a frame of this size expects under half a wrong section,
            or None if it never does.
        ser: the section error rate of frames of this size: of those that the finite-length model
            expects to stall, and of the others at their fixed point.
        fer: the share of frames that the same model expects to stall.
    """

    snr_db: float
    v_z: tuple[float, ...]
    v_x: tuple[float, ...]
    open: bool
    iterations: int | None
    ser: float
    fer: float = field(default=math.nan, kw_only=True)


def fractions_of(code: Code) -> Floats:
    """lambda as it is sent, after rounding to whole samples."""
    return np.array([span.stop - span.start for _, span in code.spans]) / code.length


class DeclipperCurve:
    """The transfer curve gamma of a code at one SNR."""

    def __init__(self, code: Code, snr_db: float) -> None:
        snr_db = real_number("the SNR in dB", snr_db, MIN_SNR_DB, MAX_SNR_DB)
        self.curves = InformationCurves([map_ for map_, _ in code.spans], snr_db)
        self._fractions = fractions_of(code)
        self._delta = code.length / code.columns

    def information(self, v_z: Floats) -> Floats:
        return self._fractions @ self.curves(v_z).mean

    def v_x(self, v_z: Floats) -> Floats:
        """gamma_orth: the variance of z_orth for a prior variance v_z."""
        total = np.maximum(self._delta * self.information(v_z), 1e-12)
        return np.maximum(1 / total - v_z, 1e-12)


def threshold_db(code: CodeLike) -> float:
    """The lowest SNR at which the tunnel is open down to v_z = 1e-5; infinity if none is."""
    code = load_code(code)
    tunnel = tunnel_of(code)
    if tunnel.load >= 1:
        return math.inf

    def slack(snr_db: float) -> float:
        return float(np.min(DeclipperCurve(code, snr_db).information(tunnel.v_z) / tunnel.need)) - 1

    # Each new SNR costs a table, so a code that fails near the limit is tried at the top next.
    start_db = min(shannon_limit_db(code.rate) + 0.5, MAX_SNR_DB - 2)
    if slack(start_db + 2) < 0 and slack(MAX_SNR_DB) < 0:
        return math.inf
    return crossing_db(slack, start_db)


def predict(code: CodeLike, snr_db: float) -> Prediction:
    """Run state evolution from v_z = 1 to its fixed point."""
    code = load_code(code)
    declipper, demodulator = DeclipperCurve(code, snr_db), tunnel_of(code).curve
    v_z: list[float] = []
    v_x: list[float] = []
    v = 1.0
    while len(v_z) < MAX_STEPS and (not v_z or v < v_z[-1] * (1 - 1e-5)):
        v_z.append(v)
        v_x.append(float(declipper.v_x(np.array([v]))[0]))
        v = float(demodulator.v_z(v_x[-1]))
    rates = [demodulator.section_error_rate(variance) for variance in v_x]
    clean = (number for number, ser in enumerate(rates, 1) if ser * code.sections < 0.5)
    last = np.array([max(v_z[-1], V_Z_FLOOR_SECTIONS / weakest_sections(code))])
    ser = demodulator.section_error_rate(float(declipper.v_x(last)[0]))
    is_open, fer = v <= TARGET_VARIANCE * code.sections / weakest_sections(code), 1.0
    problem = FiniteObjective(code, [map_ for map_, _ in code.spans], snr_db, declipper.curves)
    stalls = problem.stalls(fractions_of(code))
    if v_z[-1] * weakest_sections(code) < 1:
        fer = min(float(stalls.sum()), 1.0)
        ser += float(stalls @ [demodulator.section_error_rate(each) for each in problem.tunnel.v_x])
    return Prediction(snr_db, tuple(v_z), tuple(v_x), is_open, next(clean, None), ser, fer=fer)
