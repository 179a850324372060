# SPDX-License-Identifier: GPL-3.0-or-later
"""Maps from points, clipped folds and spread groups: code file version 2."""

import json
import math

import numpy as np
import pytest
from gnuradio import icsrc
from gnuradio.icsrc import Clip, Fold, Points
from gnuradio.icsrc.codec.codefile import code_from_dict, code_to_dict
from gnuradio.icsrc.codec.layout import members_of
from gnuradio.icsrc.codec.maps import describe, peak_db
from gnuradio.icsrc.codec.posterior import posterior

RAMP = Points([(0.35, -1), (1.25, 1)], "even")
MAPS = [
    RAMP,
    Points([(0, -1), (0.5, -0.35), (3, 1)], "even"),
    Points([(0.2, 0.5), (1, 1), (2, -1)], "odd"),
    Points([(0.6, 0), (0.6, 1)], "even"),
    Points([(-1, 3), (0.2, 0), (0.2, 1), (2.5, 2)]),
    Points([(z / 8, math.sin(z)) for z in range(1, 33)], "odd"),
    Fold(1.25, False, 0.5),
    Fold(0.7, True, 0.9),
    Fold(12, True, 0.25),
]
each_map = pytest.mark.parametrize("map_", MAPS, ids=str)


def code_of(*maps, **options):
    groups = [icsrc.Group(map_, 1 / len(maps)) for map_ in maps]
    return icsrc.Code(256, 8, 2001, groups, signed=True, **options)


def samples(map_, variance, noise, count):
    rng = np.random.default_rng(2)
    prior = rng.normal(0, math.sqrt(1 - variance), count)
    y = map_(prior + rng.normal(0, math.sqrt(variance), count))
    return prior.astype("f4"), (y + rng.normal(0, math.sqrt(noise), count)).astype("f4")


@each_map
def test_zero_mean_unit_power_and_the_stated_peak(map_):
    z = np.linspace(-9, 9, 1_000_000)
    weights = np.exp(-(z**2) / 2)
    assert np.average(map_(z), weights=weights) == pytest.approx(0, abs=2e-5)
    assert np.average(map_(z) ** 2, weights=weights) == pytest.approx(1, abs=2e-5)
    assert peak_db(map_) == pytest.approx(
        20 * np.log10(np.abs(map_(z[abs(z) < 4])).max()), abs=0.01
    )


def test_points_are_joined_by_lines_and_flat_beyond():
    low, middle, high, far = RAMP(np.array([0.1, -0.8, 1.25, -7]))
    assert (middle, far) == pytest.approx(((low + high) / 2, high))
    assert Points([(0, 5)], "odd")(np.array([-2, 0, 2])) == pytest.approx([-1, 1, 1])


@each_map
@pytest.mark.parametrize("variance", [1, 0.2, 1e-3])
def test_the_posterior_matches_plain_quadrature(map_, variance):
    prior, y = (part.astype(float) for part in samples(map_, variance, 0.5, 4))
    t = np.linspace(-8, 8, 200_001)[:, None]
    weights = np.exp(-(t**2) / 2 - (y - map_(prior + math.sqrt(variance) * t)) ** 2)
    weights /= weights.sum(axis=0)
    mean, post = (weights * t).sum(axis=0), posterior(map_, prior, variance, y, 0.5)
    np.testing.assert_allclose(post.mean, mean, atol=2e-4)
    np.testing.assert_allclose(post.variance, (weights * t**2).sum(axis=0) - mean**2, atol=2e-4)


@each_map
def test_the_back_ends_agree(simd_kernel, map_):
    for variance in 1, 0.3, 0.05, 1e-3, 1e-5:
        for noise in 3, 0.1:
            prior, y = samples(map_, variance, noise, 501)
            exact = posterior(map_, prior.astype(float), variance, y.astype(float), noise)
            means, kept, _ = simd_kernel.declip(describe(map_), prior, variance, y, noise)
            assert np.sqrt(np.mean((means - exact.mean) ** 2)) < 1e-3, (variance, noise)
            assert kept == pytest.approx(exact.variance.mean(), abs=2e-4), (variance, noise)


@pytest.mark.parametrize("spread", [False, True])
def test_a_code_of_them_all_is_saved_clipped_and_decoded(tmp_path, backend, spread):
    code = code_of(Clip(300), *MAPS, spread=spread)
    icsrc.save_code(code, tmp_path / "a.json")
    assert icsrc.load_code(tmp_path / "a.json") == code
    encoder, frame = icsrc.Encoder(code, backend), icsrc.Frame(b"any map")
    word, z = encoder.encode_frame(frame), encoder.encode_frame(frame, mapped=False)
    stream = np.tile(z, 3)
    clipped = [icsrc.apply_maps(code, stream[a:b], a) for a, b in ((0, 7), (7, 5000), (5000, None))]
    np.testing.assert_allclose(np.concatenate(clipped), np.tile(word, 3), atol=1e-4)
    y = word + np.random.default_rng(1).normal(0, 0.4, code.length)
    assert icsrc.Decoder(code, backend).decode(y).payload == b"any map"


def test_every_stretch_of_a_spread_codeword_has_its_share_of_each_group():
    groups = [
        icsrc.Group(map_, share) for map_, share in zip(MAPS, (0.7, 0.29, 0.01), strict=False)
    ]
    for _, places in members_of(icsrc.Code(1024, 8, 8000, groups)):
        assert np.ptp(np.bincount(places // 800, minlength=10)) <= 2


def test_only_a_code_that_needs_it_is_saved_as_version_2():
    assert code_to_dict(code_of(Clip(0), Fold(2)))["version"] == 1
    for code in code_of(Clip(0), Fold(2), spread=True), code_of(RAMP, spread=False):
        fields = json.loads(json.dumps(code_to_dict(code)))
        assert (fields["version"], code_from_dict(fields)) == (2, code)
        with pytest.raises(icsrc.InputError, match='need "version": 2'):
            code_from_dict({**fields, "version": 1})


def test_a_version_2_file_as_typed_by_hand_is_spread():
    group = {
        "map": "Points",
        "points": [["0.35", -1], [1.25, "1"]],
        "symmetry": "Even ",
        "fraction": 1,
    }
    fields = {**code_to_dict(code_of(Clip(0))), "version": 2, "groups": [group]}
    assert code_from_dict(fields) == code_of(RAMP, spread=True)


@pytest.mark.parametrize(
    ("points", "symmetry", "cause"),
    [
        ([], "none", "1 to 32 points"),
        (((z / 1e3, z) for z in range(10**9)), "none", "1 to 32 points"),
        ([(1, 0), (0, 1)], "none", "rising order"),
        ([(-1, 0), (1, 1)], "even", "z of point 1"),
        ([(0, 1), (1, 1)], "even", "constant"),
        ([(9, 0), (10, 1)], "none", "constant"),
        ([(0, 0), (1e-6, 1)], "none", "for a jump"),
        ([(0, 0), (0, 1), (0, 2)], "none", "three points"),
        ([(0, 0), (1, math.nan)], "none", "value of point 2"),
        ([0, 1], "none", "must be a pair"),
        ("0 1", "none", "list of"),
        ([(0, 0), (1, 1)], "evn", "did you mean 'even'"),
    ],
)
def test_bad_points_are_named(points, symmetry, cause):
    with pytest.raises(icsrc.InputError, match=cause):
        Points(points, symmetry)


def test_a_subclass_may_not_compute_something_else():
    class Named(Clip):
        def __str__(self):
            return "mine"

    class Soft(Clip):
        def __call__(self, z):
            return np.tanh(z)

    assert code_to_dict(code_of(Named(0))) == code_to_dict(code_of(Clip(0)))
    with pytest.raises(icsrc.InputError, match="Soft changes what Clip computes"):
        code_of(Soft(0))


def test_unequal_energies_are_saved_and_decode(tmp_path, backend):
    code = code_of(Clip(300), RAMP, Fold(6), energies=[3, 1, 1, 0.5, 0.5])
    icsrc.save_code(code, tmp_path / "a.json")
    assert icsrc.load_code(tmp_path / "a.json") == code != code_of(Clip(300), RAMP, Fold(6))
    y = icsrc.encode(code, b"unequal", backend)[0]
    assert np.mean(y**2) == pytest.approx(1, abs=0.1)
    y += np.random.default_rng(1).normal(0, 0.4, code.length)
    assert icsrc.Decoder(code, backend).decode(y).payload == b"unequal"


@pytest.mark.parametrize(
    ("energies", "cause"),
    [
        ([1, 0], "an energy must be"),
        ([1, 1e5], "10,000 times"),
        ([1, 2] * 200, "at most 256"),
        (2, "a list"),
    ],
)
def test_bad_energies_are_named(energies, cause):
    with pytest.raises(icsrc.InputError, match=cause):
        code_of(RAMP, energies=energies)
