# SPDX-License-Identifier: GPL-3.0-or-later
"""``icsrc doctor``."""

from dataclasses import asdict

import click

from ..._support.errors import InputError
from .. import options
from ..doctor.checks import check_window, run_checks, this_command
from ..doctor.desktop import Desktop
from ..doctor.probe import ProbeError
from ..reports.console import count, print_json

_FAULTS_FOUND = 1


def _change_links(link: bool, as_json: bool) -> None:
    desktop = Desktop.find()
    try:
        paths = desktop.link() if link else desktop.unlink()
    except ProbeError as error:
        raise InputError(str(error)) from error
    if as_json:
        print_json({"linked" if link else "unlinked": [str(path) for path in paths]})
        return
    folders = " and ".join(sorted({click.format_filename(path.parent) for path in paths}))
    done = f"{'Made' if link else 'Removed'} {count(len(paths), 'link')} in {folders}."
    click.echo(done if paths else "There were no links to remove.")
    if link:
        click.echo(f"Restart GRC to see the blocks. To undo: {this_command('--unlink-grc')}")
        if cure := check_window(desktop.python).cure:
            click.echo(f"GRC's window also needs GTK: {cure}")


@click.command("doctor")
@click.option("--link-grc", is_flag=True, help="Let GRC find this installation, for this user.")
@click.option("--unlink-grc", is_flag=True, help="Undo --link-grc.")
@options.json_option
def command(link_grc: bool, unlink_grc: bool, as_json: bool) -> None:
    """Check the installation, and print the command that cures each fault.

    The status is 1 if a part is broken. One that is merely absent leaves it 0.
    """
    if link_grc and unlink_grc:
        raise InputError("--link-grc does not go with --unlink-grc")
    if link_grc or unlink_grc:
        _change_links(link_grc, as_json)
        return
    checks = []
    for check in run_checks():
        checks.append(check)
        if not as_json:
            click.echo(f"{check.status:<8}{check.name:<13}{click.format_filename(check.detail)}")
            if check.cure:
                click.echo(f"{'':<8}{'cure':<13}{check.cure}")
    ok = all(check.status != "fault" for check in checks)
    if as_json:
        print_json({"ok": ok, "checks": [asdict(check) for check in checks]})
    if not ok:
        raise click.exceptions.Exit(_FAULTS_FOUND)
