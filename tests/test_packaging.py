# SPDX-License-Identifier: GPL-3.0-or-later
"""What the build installs beside the code. Nothing here compiles the kernel."""

import gzip
import json
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from gnuradio.icsrc import __version__
from gnuradio.icsrc.cli.app import COMMANDS, _icsrc

ROOT = Path(__file__).parents[1]


def needs(*programs):
    return pytest.mark.skipif(not all(map(shutil.which, programs)), reason=f"needs {programs}")


def call(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, timeout=170, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def configure(build, *settings):
    places = ["-DGR_PYTHON_DIR=lib/python3/dist-packages", f"-DPython_EXECUTABLE={sys.executable}"]
    call("cmake", "-S", ROOT, "-B", build, "-G", "Ninja", *places, *settings)


@needs("cmake", "ninja", "g++")
@pytest.mark.parametrize(
    ("setting", "cause"),
    [("-DFFTW_INCLUDE_DIR=", "libfftw3-dev"), ("-DICSRC_KERNEL=OFF", "ICSRC_KERNEL was OFF")],
)
def test_the_doctor_names_why_the_kernel_was_not_built(kernel, tmp_path, setting, cause):
    """The `kernel` fixture shows that this system has Highway."""
    configure(tmp_path / "build", setting, f"-DCMAKE_INSTALL_PREFIX={tmp_path}")
    call("cmake", "--install", tmp_path / "build")
    script = (
        "import json; from icsrc.cli.doctor.checks import _check_kernel as check;"
        "from icsrc.codec.backend_choice import native_problem;"
        "print(json.dumps([check().detail, native_problem()]))"
    )
    installed = tmp_path / "lib/python3/dist-packages/gnuradio"
    for text in json.loads(call(sys.executable, "-c", script, cwd=installed)):
        assert cause in text
        assert "Highway" not in text and "hwy" not in text


@pytest.fixture(scope="module")
def package(tmp_path_factory):
    build = tmp_path_factory.mktemp("deb")
    configure(build, "-DICSRC_DEB=ON", "-DICSRC_KERNEL=OFF", "-DCMAKE_INSTALL_PREFIX=/usr")
    call("cmake", "--build", build, "--target", "package", umask=0o022)
    return next(build.glob("*.deb"))


@needs("cmake", "ninja", "dpkg-shlibdeps", "file", "lintian")
def test_lintian_finds_no_error_in_the_debian_package(package):
    assert "manual-page" not in call("lintian", "--fail-on", "error", package)


@needs("cmake", "ninja", "dpkg-shlibdeps", "file")
def test_the_packages_manual_page_has_every_option(package, tmp_path):
    call("dpkg-deb", "--extract", package, tmp_path)
    page = gzip.decompress((tmp_path / "usr/share/man/man1/icsrc.1.gz").read_bytes()).decode()
    sections = dict(part.split("\n", 1) for part in page.replace(r"\-", "-").split("\n.SH "))
    for name in COMMANDS:
        for option in _icsrc.get_command(None, name).params:
            if option.param_type_name == "option" and not option.hidden:
                assert option.opts[-1] in sections[f"ICSRC {name.upper()}"]


def test_both_manifests_describe_this_version():
    yaml = pytest.importorskip("yaml")
    manifest = yaml.safe_load((ROOT / "MANIFEST.yml").read_text())
    head, description = (ROOT / "MANIFEST.md").read_text().split("---\n")
    older = yaml.safe_load(head)
    versions = [older.pop("gr_supported_version").removeprefix("v")]
    assert manifest == {
        **older,
        "version": __version__,
        "gr_supported_version": versions,
        "repo": None,
        "website": None,
        "description": description.strip(),
        "file_format": 1,
    }
