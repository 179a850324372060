# SPDX-License-Identifier: GPL-3.0-or-later
"""All that a release offered is still offered. Mend the code, never the snapshot."""

import functools
import json

import pytest
from gnuradio import icsrc

# Changes made on purpose: each fact's released value, and the value that must hold in its place.
EXCEPTIONS = {
    # The demo stores no samples, so nothing depends on its code, and it shows the recommended one.
    "icsrc demo --code: default": ("clip-r0.5", "radio-r0.5"),
}


@pytest.fixture(scope="module")
def describe(surface):
    """Describes each part once, however many releases there are."""
    return functools.cache(lambda part, *settings: dict(surface.PARTS[part](*settings)))


@pytest.fixture
def hold(release, surface, describe):
    def check(part, *settings):
        if need := surface.lacking(part):
            pytest.skip(f"no {need}")
        released = json.loads((release / "surface" / f"{part}.json").read_text())
        for what, (old, new) in EXCEPTIONS.items():
            if released.get(what) == old:
                released[what] = new
        if lines := surface.breaks(released, describe(part, *settings)):
            pytest.fail("\n".join([f"this breaks release {release.name}:", *lines]), pytrace=False)

    return check


@pytest.mark.parametrize("part", ["python", "blocks", "commands", "reports", "doctor", "grc"])
def test_the_interface_holds(hold, part):
    hold(part)


@pytest.mark.timeout(120)
def test_the_reports_that_need_grc_hold(hold, home):
    hold("desktop", home)


@pytest.mark.parametrize("part", ["presets", "bursts"])
def test_the_samples_hold(hold, part, backend):
    hold(part, backend)


@pytest.mark.parametrize(
    ("function", "named"),
    [
        (lambda a, b=1, c=2, *, d=3: None, None),
        (lambda a=0, b=1: None, None),
        (lambda a, c=1: None, "argument b"),
        (lambda a, b=2: None, "argument b: default"),
        (lambda a, c=2, b=1: None, "argument b: position"),
        (lambda a, *, b=1: None, "argument b: position"),
        (lambda a, /, b=1: None, "argument a: by keyword"),
        (lambda a, b=1, *, c: None, "required"),
    ],
)
def test_only_additions_pass(surface, function, named):
    released = dict(surface.arguments("f", lambda a, b=1: None))
    lines = surface.breaks(released, dict(surface.arguments("f", function)))
    assert named in "\n".join(lines) if named else not lines


def test_a_fingerprint_notices_one_sample(surface):
    code = icsrc.load_code("clip-r0.2")
    samples = icsrc.Encoder(code).encode_bits(surface.bits_for(code))
    before = surface.fingerprint(samples)
    samples[1234] += 0.01
    assert not surface.agree("codeword: fingerprint", before, surface.fingerprint(samples))
