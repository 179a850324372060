# SPDX-License-Identifier: GPL-3.0-or-later
"""Runs the commands of docs/packet-radio.md, with ports and namespaces that are the test's own."""

import os
import re
import shlex
import shutil
import signal
import socket
import subprocess
import sys
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
PAGE = (ROOT / "docs/packet-radio.md").read_text()
COMPILE, TNC, CLIENTS, *IP = re.findall(r"^```sh\n(.*?)^```", PAGE, re.MULTILINE | re.DOTALL)
LISTENING, CONNECTED = "0A", "01"


def needs(*programs):
    missing = [program for program in programs if not shutil.which(program)]
    return pytest.mark.skipif(bool(missing), reason=f"needs {' and '.join(missing)}")


@contextmanager
def shell(commands, folder, log):
    """Runs commands with this interpreter as `python`, and ends all that they started."""
    commands = re.sub(r"\bpython\b", shlex.quote(sys.executable), commands)
    with log.open("wb") as output:
        process = subprocess.Popen(
            ["bash", "-ec", commands],
            cwd=folder,
            env={**os.environ, "HOME": str(folder), "LC_ALL": "C"},
            stdin=subprocess.PIPE,
            stdout=output,
            stderr=output,
            start_new_session=True,
        )
    with process:
        try:
            yield process
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("packet_radio")
    for name in ("grc", "examples"):
        (folder / name).symlink_to(ROOT / name)
    with shell(COMPILE.replace(". .venv/bin/activate\n", ""), folder, folder / "log") as compiler:
        assert compiler.wait(120) == 0, (folder / "log").read_text()
    return folder


def wait_for_start(modem, words, log, until):
    until(lambda: words in log.read_text() or modem.poll() is not None)
    assert modem.poll() is None, log.read_text()


def addresses(port, state):
    """The local addresses of this port's TCP sockets, as Linux lists them."""
    rows = [line.split() for line in Path("/proc/net/tcp").read_text().splitlines()]
    found = [row[1][:8] for row in rows if row[1].endswith(f":{port:04X}") and row[3] == state]
    return [socket.inet_ntoa(int(address, 16).to_bytes(4, sys.byteorder)) for address in found]


@needs("kissutil")
def test_two_kissutils_exchange_frames(folder, tmp_path, until):
    with socket.create_server(("127.0.0.1", 0)) as a, socket.create_server(("127.0.0.1", 0)) as b:
        ports = {"8001": a.getsockname()[1], "8002": b.getsockname()[1]}
    tnc, clients = (re.sub("800[12]", lambda m: str(ports[m[0]]), text) for text in (TNC, CLIENTS))
    tnc_log, logs = tmp_path / "tnc", [tmp_path / "a", tmp_path / "b"]
    # kissutil cuts a typed text at 499 bytes.
    texts = [b"Hello", b"x", b"\xc0 \xdb\xdc \xdb\xdd \xc0", 32 * b"256bytes", 48 * b"480 bytes."]
    frames = [[call + b">TEST:" + text for text in texts] for call in (b"N0CALL", b"N0CALL-1")]

    def heard(log):
        return re.findall(rb"^\[0\] (.*)\n", log.read_bytes(), re.MULTILINE)

    with ExitStack() as stack:
        modem = stack.enter_context(shell(tnc, folder, tnc_log))
        wait_for_start(modem, "KISS on", tnc_log, until)
        assert [addresses(port, LISTENING) for port in ports.values()] == 2 * [["127.0.0.1"]]
        stations = [
            stack.enter_context(shell(line, folder, log))
            for line, log in zip(clients.splitlines(), logs, strict=True)
        ]
        until(lambda: all(addresses(port, CONNECTED) for port in ports.values()))
        for station, lines in zip(stations, frames, strict=True):
            typed = b"\n".join([b"d 30", *lines, b""])  # the first is a command
            station.stdin.write(re.sub(rb"[\x80-\xff]", lambda m: b"<0x%x>" % m[0][0], typed))
            station.stdin.flush()
        until(lambda: all(len(heard(log)) >= len(texts) for log in logs))
    assert [heard(log) for log in logs] == frames[::-1]


@pytest.fixture
def namespaces():
    """Two unused names for namespaces, which are removed afterwards."""
    if os.geteuid() != 0:
        pytest.skip("needs root, to make network namespaces")
    if not os.access("/dev/net/tun", os.R_OK | os.W_OK):
        pytest.skip("needs /dev/net/tun")

    def netns(*words):
        return subprocess.run(["ip", "netns", *words], capture_output=True, text=True, timeout=20)

    names = {side: f"icsrc-{side}-{os.urandom(4).hex()}" for side in ("west", "east")}
    if (trial := netns("add", names["west"])).returncode:
        pytest.skip(f"cannot make a network namespace: {trial.stderr.strip()}")
    netns("delete", names["west"])
    yield names
    for name in names.values():
        netns("delete", name)


@needs("ip", "ping")
def test_pings_come_back(namespaces, folder, tmp_path, until):
    link, pings, tidy = (re.sub("west|east", lambda m: namespaces[m[0]], text) for text in IP)
    link_log = tmp_path / "link"

    def output_of(commands, log):
        with shell(commands, folder, log) as terminal:
            assert terminal.wait(60) == 0, log.read_text()
        return log.read_text()

    with shell(link, folder, link_log) as modem:
        wait_for_start(modem, "IP on icsrc0 and icsrc1", link_log, until)
        printed = output_of(pings, tmp_path / "pings")
        os.killpg(modem.pid, signal.SIGINT)
        assert modem.wait(60) == 0, link_log.read_text()
    output_of(tidy, tmp_path / "tidy")
    # A reply's size includes the 8 bytes of its header.
    replies = re.findall(r"^(\d+) bytes from (\S+):", printed, re.MULTILINE)
    assert replies == 3 * [("64", "192.0.2.2")] + 3 * [("1408", "192.0.2.1")], printed
    assert "wrong data" not in printed
