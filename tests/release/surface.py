# SPDX-License-Identifier: GPL-3.0-or-later
"""Describes the public surface as flat facts, {what: value}, and compares two descriptions.

Each fact stands alone, so an addition is a new key and breaks nothing. Only public names are
used here, because tools/pin_release.py runs this against a release.
"""

import contextlib
import dataclasses
import hashlib
import importlib
import importlib.util
import inspect
import io
import json
import os
import re
import shutil
import tempfile
from functools import cached_property
from pathlib import Path
from unittest import mock

import click
import numpy as np
from gnuradio import icsrc
from gnuradio.icsrc import modem, resources, sim
from gnuradio.icsrc.cli import app

CODE = "short-fold-1024"
# Far above float32 rounding, and far below one wrong sample.
TOLERANCE = 2e-3
PIECES = 8
# The link between a block and its private base classes, which no user calls.
PLUMBING = {
    *("add_output", "check", "collect", "forecast", "general_work", "handle", "idle", "in_flight"),
    *("listen", "log", "process", "realign", "restart", "resume_ending", "start", "stop"),
    *("pace", "to_basic_block"),
}
PROTOCOLS = {"__call__", "__enter__", "__exit__", "__iter__", "__len__"}


def plain(value):
    """A value as JSON holds it, with no address or module in it."""
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return f"<{getattr(value, '__name__', type(value).__name__)}>"


def arguments(name, function, bound=False):
    parameters = list(inspect.signature(function).parameters.values())[bound:]
    required = []
    for position, parameter in enumerate(parameters):
        what, kind = f"{name}: argument {parameter.name}", parameter.kind
        if kind in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD):
            yield f"{name}: {kind.description} arguments", True
            continue
        if kind is not parameter.KEYWORD_ONLY:
            yield f"{what}: position", position
        if kind is not parameter.POSITIONAL_ONLY:
            yield f"{what}: by keyword", True
        if parameter.default is parameter.empty:
            required.append(parameter.name)
        else:
            yield f"{what}: default", plain(parameter.default)
    yield f"{name}: required", required


def members(name, cls, hidden=()):
    ours = [base for base in cls.__mro__ if base.__module__.startswith("gnuradio.icsrc")]
    for base in cls.__mro__[1:]:
        if base.__module__ == "builtins":
            yield f"{name}: is a {base.__name__}", True
    if issubclass(cls, icsrc.InputError):
        yield f"{name}: is an InputError", True
    if any("__init__" in vars(base) or "__new__" in vars(base) for base in ours):
        yield from arguments(name, cls)
    fields = dataclasses.fields(cls) if dataclasses.is_dataclass(cls) else ()
    fields = {*(field.name for field in fields), *getattr(cls, "_fields", ())}
    for member in {*fields, *(key for base in ours for key in vars(base))}:
        if member in hidden or (member.startswith("_") and member not in PROTOCOLS):
            continue
        found = inspect.getattr_static(cls, member, None)
        is_method = inspect.isroutine(found) and not isinstance(found, cached_property)
        if member in fields or not is_method:
            yield f"{name}.{member}", "attribute"
        else:
            yield f"{name}.{member}", "method"
            yield from arguments(
                f"{name}.{member}", getattr(cls, member), inspect.isfunction(found)
            )


def attributes(name, instance, hidden=()):
    for key in vars(instance):
        if not key.startswith("_") and key not in hidden:
            yield f"{name}.{key}", "attribute"


def exports(package, hidden=()):
    module = importlib.import_module(f"gnuradio.{package}")
    for key in module.__all__:
        name, value = f"{package}.{key}", getattr(module, key)
        if inspect.isclass(value):
            yield name, "class"
            yield from members(name, value, hidden)
        elif callable(value):
            yield name, "function"
            yield from arguments(name, value)
        else:
            yield name, "any version" if key == "__version__" else plain(value)


def python():
    for package in "icsrc", "icsrc.design", "icsrc.modem", "icsrc.sim":
        yield from exports(package)
    for name in "examples_dir", "grc_blocks_dir":
        yield from arguments(f"icsrc.resources.{name}", getattr(resources, name))
    code = icsrc.load_code(CODE)
    yield from attributes("icsrc.Encoder", icsrc.Encoder(code))
    yield from attributes("icsrc.Decoder", icsrc.Decoder(code))
    yield from attributes("icsrc.sim.Results", sim.Results([code], 1, {}))
    # A modem's `format` is of an internal type.
    yield from attributes("icsrc.modem.Transmitter", modem.Transmitter(code), {"format"})
    with modem.Receiver(code, threads=1) as receiver:
        yield from attributes("icsrc.modem.Receiver", receiver, {"format"})


def blocks():
    from gnuradio import gr
    from gnuradio.icsrc import blocks

    yield from exports("icsrc.blocks", PLUMBING)
    nothing = gr.io_signature(0, 0, 0)
    bare = gr.basic_block("bare", None, None), gr.hier_block2("bare", nothing, nothing)
    hidden = PLUMBING.union(*map(vars, bare))
    for name in blocks.__all__:
        make = getattr(blocks, name)
        block = make(CODE) if "code" in inspect.signature(make).parameters else make()
        yield from attributes(f"icsrc.blocks.{name}", block, hidden)


def flags(name, command):
    required, position = [], 0
    for parameter in command.get_params(click.Context(command, **command.context_settings)):
        info = parameter.to_info_dict()
        default = plain(info["default"])
        if isinstance(default, str) and os.path.isabs(default):
            default = Path(default).name
        if isinstance(parameter, click.Argument):
            position += 1
            spellings = [f"argument {position}"]
        else:
            spellings = [*parameter.opts, *parameter.secondary_opts]
        for spelling in spellings:
            what = f"{name} {spelling}"
            yield f"{what}: values", 0 if info.get("is_flag") else parameter.nargs
            yield f"{what}: default", default
            # Some defaults are applied later, and only the help states them.
            if stated := re.search(r"\[default: (-?\d[\d.,]*)[];]", info.get("help") or ""):
                yield f"{what}: stated default", stated[1]
            if parameter.multiple:
                yield f"{what}: repeatable", True
            for choice in getattr(parameter.type, "choices", ()):
                yield f"{what}: choice {choice}", True
        if parameter.required:
            required.append(spellings[0])
    yield f"{name}: required", required


def commands():
    (group,) = (value for value in vars(app).values() if isinstance(value, click.Group))
    yield from flags("icsrc", group)
    for name in app.COMMANDS:
        yield from flags(f"icsrc {name}", group.get_command(click.Context(group), name))


@contextlib.contextmanager
def scratch(home=None):
    """An empty folder to work in, and another home, since `doctor --link-grc` writes there."""
    before = os.getcwd()
    with tempfile.TemporaryDirectory() as folder, mock.patch.dict(os.environ):
        os.environ["HOME"] = str(home or folder)
        for name in list(os.environ):
            if name.startswith(("XDG_", "GRC_", "GR_PREFS")) or name == "PYTHONUSERBASE":
                del os.environ[name]
        os.chdir(folder)
        try:
            Path("data").write_bytes(bytes(range(250)))
            yield
        finally:
            os.chdir(before)


def fields(name, value, path=""):
    if path:
        kinds = {dict: "object", list: "list", str: "text", bool: "boolean", type(None): "null"}
        yield f"{name}: field {path}", kinds.get(type(value), "number")
    if isinstance(value, dict):
        for key, item in value.items():
            yield from fields(name, item, f"{path}.{key}".lstrip("."))
    elif isinstance(value, list):
        for item in value:
            yield from fields(name, item, f"{path}[]")


def report(mode, line):
    with contextlib.redirect_stdout(io.StringIO()) as out:
        status = app.run([*line.split(), "--json"])
    assert status in (0, 1), f"`icsrc {line} --json` ended with status {status}"
    found = fields(f"icsrc {mode} --json", json.loads(out.getvalue()))
    # Where a list's entries differ, the later fact wins: let that be the one with a type.
    return sorted(found, key=lambda fact: fact[1] != "null")


def silence_middle(source, target):
    samples = np.fromfile(source, "<f4")
    samples[len(samples) // 3 : 2 * len(samples) // 3] = 0
    samples.tofile(target)


def reports():
    code = f"--code {CODE}"
    simulate = f"simulate {code} --snr -3,6 --frames 1 --workers 1"
    with scratch():
        yield from report("codes", "codes")
        yield from report("encode", f"encode data a.f32 {code}")
        yield from report("channel", "channel a.f32 b.f32 --snr 8 --seed 1")
        yield from report("decode", f"decode b.f32 out {code}")
        silence_middle("b.f32", "gap.f32")
        yield from report("decode (a frame lost)", f"decode gap.f32 out {code}")
        yield from report("tx", f"tx data a.cf32 {code}")
        yield from report("channel (complex)", "channel a.cf32 b.cf32 --snr 9 --seed 1 --echo -20")
        yield from report("rx", f"rx b.cf32 out {code}")
        silence_middle("b.cf32", "gap.cf32")
        yield from report("rx (a frame lost)", f"rx gap.cf32 out {code}")
        yield from report("tx --link-test", f"tx --link-test 3 test.cf32 {code}")
        yield from report("rx --link-test", f"rx --link-test test.cf32 {code}")
        yield from report("analyze", f"analyze {code}")
        geometry = "--rate 0.5 --snr 8 --sections 64 --section-size 16"
        yield from report("design", f"design {geometry} --cr -12,300 --lambda 0.3,0.7")
        for mode, radio in ("simulate", ""), ("simulate --radio", "--radio"):
            out = f"results{radio}.json"
            yield from report(mode, f"{simulate} {radio} --out {out}")
            yield from report(f"{mode} --load", f"simulate --load {out}")
            yield from report(f"{mode} --replay", f"simulate {code} {radio} --snr 6 --replay 0")


def doctor():
    with scratch():
        yield from report("doctor", "doctor")


def desktop(home=None):
    with scratch(home):
        yield from report("demo", f"demo data --code {CODE} --snr 8")
        for flag in "--link-grc", "--unlink-grc":
            yield from report(f"doctor {flag}", f"doctor {flag}")


def grc():
    import yaml

    for path in resources.grc_blocks_dir().glob("*.block.yml"):
        block = yaml.safe_load(path.read_text())
        name = f"GRC block {block['id']}"
        yield name, True
        for parameter in block["parameters"]:
            what = f"{name}: parameter {parameter['id']}"
            options = [str(option) for option in parameter.get("options", ())]
            yield f"{what}: default", str(parameter.get("default", options[0] if options else ""))
            for option in options:
                yield f"{what}: option {option}", True
        for side in "inputs", "outputs":
            streams = 0
            for port in block.get(side, ()):
                # A saved connection names a message port by its id, and a stream by its number.
                if port.get("domain") == "message":
                    what = f"{name}: {side}: message {port['id']}"
                else:
                    what = f"{name}: {side}: stream {streams}"
                    streams += 1
                yield what, [str(port.get(key, 1)) for key in ("dtype", "vlen", "multiplicity")]
                if port.get("optional"):
                    yield f"{what}: optional", port["optional"]


def octets(label, count):
    """Unlike NumPy's generators, this is the same in every version."""
    return np.frombuffer(hashlib.shake_128(label.encode()).digest(count), np.uint8)


def fingerprint(samples):
    """Weighted sums of a few pieces. No weight is small, so every sample counts."""
    reals = np.ascontiguousarray(samples).view(np.float32)
    weights = octets("weights", len(reals)) / 128 - 1
    weights += np.copysign(0.5, weights)
    sums = [piece.sum() for piece in np.array_split(reals * weights, PIECES)]
    return [len(samples), *(round(float(total), 4) for total in sums)]


def bits_for(code):
    return octets("bits", code.bits) & 1


def map_facts(map_):
    if isinstance(map_, icsrc.Clip):
        return ["clip", map_.ratio_db]
    if isinstance(map_, icsrc.Fold):
        clip = getattr(map_, "clip", 1)  # the first release has none
        return ["fold", map_.frequency, map_.even, *[clip] * (clip != 1)]
    return ["points", [list(point) for point in map_.points], map_.symmetry]


def presets(backend="auto"):
    for name in icsrc.preset_names():
        code, what = icsrc.load_code(name), f"preset {name}"
        for key in "sections", "section_size", "length", "seed", "signed", "snr_db":
            yield f"{what}: {key}", getattr(code, key)
        yield f"{what}: groups", [[*map_facts(group.map), group.fraction] for group in code.groups]
        encoder, bits = icsrc.Encoder(code, backend), bits_for(code)
        yield f"{what}: codeword: fingerprint", fingerprint(encoder.encode_bits(bits))
        yield f"{what}: unmapped: fingerprint", fingerprint(encoder.encode_bits(bits, False))


def bursts(backend="auto"):
    # Given bits stand in for the frame, so that a new frame version changes nothing here.
    def given_bits(encoder, *_, **__):
        return encoder.encode_bits(bits_for(encoder.code))

    cases = [(name, {}) for name in icsrc.preset_names()]
    cases += [(CODE, {"sps": 5}), (CODE, {"pad_to": 1000}), (CODE, {"continuous": True})]
    with mock.patch.object(icsrc.Encoder, "encode_frame", given_bits):
        for name, settings in cases:
            transmitter = modem.Transmitter(icsrc.load_code(name), backend=backend, **settings)
            samples = np.concatenate([transmitter.burst(icsrc.Frame(b"")), transmitter.flush()])
            label = "".join(f", {key}={value}" for key, value in settings.items())
            yield f"burst of {name}{label}: fingerprint", fingerprint(samples)


PARTS = {
    part.__name__: part
    for part in (python, blocks, commands, reports, doctor, desktop, grc, presets, bursts)
}


def lacking(part):
    """What a part needs and does not find installed, or None."""
    if part in ("blocks", "desktop") and importlib.util.find_spec("gnuradio.gr") is None:
        return "GNU Radio"
    if part == "desktop" and shutil.which("grcc") is None:
        return "grcc"
    if part == "grc" and importlib.util.find_spec("yaml") is None:
        return "PyYAML"
    return None


def agree(what, old, new):
    if what.endswith(": required"):
        return set(new) <= set(old)
    if what.endswith(": fingerprint"):
        return np.allclose(old, new, rtol=0, atol=TOLERANCE)
    if ": field " in what and "null" in (old, new):
        return True
    is_same = old == new or str(old) == str(new) == "nan"
    return is_same and isinstance(old, bool) == isinstance(new, bool)


def breaks(released, current):
    """A line for each released fact that no longer holds."""
    return [
        f"{what} was {old!r} and is now {current[what]!r}" if what in current else f"{what} is gone"
        for what, old in released.items()
        if what not in current or not agree(what, old, current[what])
    ]
