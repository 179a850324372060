# SPDX-License-Identifier: GPL-3.0-or-later
"""``icsrc simulate``."""

import re
from typing import Any

import click

from ..._support.errors import InputError
from ...codec import DEFAULT_CODE, Code, load_code
from ...codec.frame_decoder import DEFAULT_MAX_ITERATIONS, MAX_ITERATIONS
from ...sim import AwgnTrial, Point, Results, load_results, simulate
from ...sim.kinds import trial_from_dict
from ...sim.plot import save_plot
from ...sim.resultfile import results_to_dict, save_csv
from ...sim.results import MAX_FRAMES
from ...sim.run import DEFAULT_FRAME_CAP, DEFAULT_FRAMES, places
from ...sim.trial import Trial
from ...sim.workers import MAX_WORKERS
from .. import options, radio_trial
from ..files.output_checks import check_outputs
from ..reports.console import note, print_json
from ..reports.simulation import print_replays, print_results, progress_bar

_COUNT = options.Number(1, MAX_FRAMES)
_EBN0_LIST = "--ebn0 LIST"
_RUNNING = ("frames", "errors", "seconds", "workers", "scheduler", "out")
_LEVELS = ("snr_lists", "ebn0_lists")
_SETTINGS = ("codes", "seed", "known_snr", "backend", "max_iterations", "radio")


class _Command(click.Command):
    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        """Tells ``--ebn0 LIST`` from the bare flag. Click would take -1,0 for another option."""
        words = []
        for word, following in zip(args, [*args[1:], "--"][: len(args)], strict=True):
            if word.startswith("--ebn0="):
                words += [_EBN0_LIST, word.partition("=")[2]]
            elif word == "--ebn0" and not re.match("-[-a-z]", following):
                words.append(_EBN0_LIST)
            else:
                words.append(word)
        return super().parse_args(ctx, words)


@click.command("simulate", cls=_Command)
@click.option(
    "--code",
    "codes",
    type=options.CodeType(),
    multiple=True,
    help=f"A preset, flex rate or code file; repeat it to compare.  [default: {DEFAULT_CODE}]",
)
@click.option(
    "--snr",
    "snr_lists",
    type=options.NumberList(options.SNR_DB),
    multiple=True,
    help="SNRs in dB, such as 1.4,1.6 or -3.6:0.1:-3 (start:step:stop).",
)
@click.option(
    _EBN0_LIST,
    "ebn0_lists",
    type=options.NumberList(options.SNR_DB),
    multiple=True,
    metavar="",
    help="The same in Eb/N0, so that codes of different rates get different SNRs.",
)
@click.option(
    "--frames",
    type=_COUNT,
    metavar="N",
    help=f"End a point at N frames.  [default: {DEFAULT_FRAMES:,}; "
    f"{DEFAULT_FRAME_CAP:,} with --errors or --time]",
)
@click.option("--errors", type=_COUNT, metavar="N", help="End a point at N frame errors.")
@click.option(
    "--time",
    "seconds",
    type=options.Number(1e-3, 1e9),
    metavar="SECONDS",
    help="End a point after this long.",
)
@click.option("--seed", type=options.SEED, default=1, metavar="N", help="[default: 1]")
@click.option("--known-snr", is_flag=True, help="Tell the decoder the SNR; else it estimates it.")
@click.option(
    "--max-iterations",
    type=click.IntRange(1, MAX_ITERATIONS),
    default=DEFAULT_MAX_ITERATIONS,
    metavar="N",
    help=f"The decoder's limit.  [default: {DEFAULT_MAX_ITERATIONS}]",
)
@options.backend_option
@radio_trial.trial_options
@click.option(
    "--workers",
    type=click.IntRange(0, MAX_WORKERS),
    default=0,
    metavar="N",
    help="Local processes.  [default: 0, one for each core]",
)
@click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster.")
@click.option("--out", metavar="FILE", help="Keep the results here; resume them if it exists.")
@click.option("--load", metavar="FILE", help="Report on a result file without running anything.")
@click.option("--csv", metavar="FILE", help="Write the points as CSV.")
@click.option("--plot", metavar="FILE", help="Draw FER and SER as .png, .svg or .pdf.")
@click.option("--ebn0", is_flag=True, help="Without a list: plot against Eb/N0, not the SNR.")
@click.option(
    "--replay",
    "frame",
    type=click.IntRange(0, MAX_FRAMES),
    metavar="FRAME",
    help="Send only this frame, and show each iteration.",
)
@options.json_option
def command(
    codes: tuple[Code, ...],
    snr_lists: tuple[list[float], ...],
    ebn0_lists: tuple[list[float], ...],
    seed: int,
    known_snr: bool,
    max_iterations: int,
    backend: str,
    radio: bool,
    out: str | None,
    load: str | None,
    csv: str | None,
    plot: str | None,
    ebn0: bool,
    frame: int | None,
    as_json: bool,
    **running: Any,
) -> None:
    """Measure error rates over white Gaussian noise, or over a radio channel.

    The counts depend on the seed, not on the number of workers. With --out, the same command
    resumes an interrupted run, and one with more frames or SNRs extends it.
    """
    levels = [level for values in snr_lists + ebn0_lists for level in values]
    if in_ebn0 := bool(ebn0_lists):
        _refuse_with(_EBN0_LIST, "snr_lists")
    channel = {name: running.pop(name) for name in radio_trial.SETTINGS}
    if not radio and (flags := options.given_flags(*channel)):
        raise InputError(f"{flags[0]} adjusts the radio channel: give --radio too")
    if frame is not None:
        _refuse_with("--replay", *_RUNNING, "csv", "plot", "ebn0")
    if ebn0 and plot is None:
        raise InputError("--ebn0 alone sets the axis of a plot: give --plot too, or a list")
    check_outputs({"--out": out, "--csv": csv, "--plot": plot}, as_json, load)

    if load is not None:
        _refuse_with("--load", *_RUNNING, *_SETTINGS, *(_LEVELS if frame is None else ()))
        results = load_results(load)
        if frame is not None:
            stored = trial_from_dict(results.trial)
            at = (
                places(results.codes, levels, in_ebn0, stored)
                if levels
                else _failures(results, frame)
            )
            print_replays(at, frame, results.seed, stored, as_json)
            return
    else:
        if not levels:
            raise InputError(
                "give --snr or --ebn0, as in --snr 1.2:0.2:2, or --load with a result file"
            )
        codes = codes or (load_code(DEFAULT_CODE),)
        trial: Trial = AwgnTrial(known_snr, backend, max_iterations)
        if radio:
            _refuse_with("--radio", "known_snr")
            trial = radio_trial.radio_trial(channel, backend, max_iterations)
        if frame is not None:
            print_replays(places(codes, levels, in_ebn0, trial), frame, seed, trial, as_json)
            return
        running.update(ebn0=in_ebn0, seed=seed, trial=trial, path=out)
        results = _run(codes, levels, as_json, **running)

    # The report comes first, so that a full disk does not cost the figures.
    if as_json:
        print_json(results_to_dict(results))
    else:
        print_results(results)
    if csv is not None:
        save_csv(results, csv)
    if plot is not None:
        _plot(results, plot, ebn0 or in_ebn0)


def _run(codes: tuple[Code, ...], snrs: list[float], as_json: bool, **settings: Any) -> Results:
    open_ended = settings["errors"] or settings["seconds"]
    total = int(settings["frames"] or (0 if open_ended else DEFAULT_FRAMES)) or None
    so_far = None
    try:
        with progress_bar(total) as show:

            def progress(results: Results, point: Point) -> None:
                nonlocal so_far
                so_far = results
                show(point)

            return simulate(codes, snrs, progress=progress, **settings)
    except KeyboardInterrupt:
        if so_far is not None and so_far.points:
            if not as_json:
                print_results(so_far)
            if settings["path"]:
                note(f"saved in {settings['path']}; the same command resumes the run")
        raise


def _plot(results: Results, path: str, ebn0: bool) -> None:
    from ...design.bounds import normal_approximation_db, shannon_limit_db

    bounds = {"shannon_limit": shannon_limit_db, "normal_approximation": normal_approximation_db}
    save_plot(results, path, ebn0=ebn0, **bounds)


def _failures(results: Results, frame: int) -> list[tuple[Code, float]]:
    failed = [(at.code, at.snr_db) for at in results.points if frame in at.failed_frames]
    if not failed:
        raise InputError(f"frame {frame} is not among the failed frames listed: give --snr too")
    return failed


def _refuse_with(mode: str, *names: str) -> None:
    if flags := options.given_flags(*names):
        raise InputError(f"{flags[0]} does not go with {mode}")
