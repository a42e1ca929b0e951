"""Arguments in, an exit status out. Nothing heavy is imported before the arguments are parsed."""

from __future__ import annotations

import argparse
import gc
import math
import signal
import sys
from collections.abc import Callable, Sequence
from functools import partial
from importlib import import_module
from pathlib import Path

from .. import __version__
from ..errors import InputError
from ..terminal import showing_progress
from ..threads import use_one_thread

RECORDING = "a ROS 2 or ROS 1 bag, a folder of clouds, a CSV table of detections, or an L/R log"


def main(argv: Sequence[str] | None = None) -> int:
    arguments = build_parser().parse_args(argv)
    use_one_thread()
    gc.set_threshold(50_000)  # tracking makes many small tuples and no cycles
    # A closed terminal and `kill` end the run as Ctrl-C does, so that drafts are cleaned up. `nohup` keeps its meaning.
    endings = [one for one in signal.Signals if one.name in ("SIGTERM", "SIGHUP")]
    previous = {one: signal.signal(one, _interrupt) for one in endings if signal.getsignal(one) != signal.SIG_IGN}
    try:
        with showing_progress():
            status: int = import_module(f"{__package__}.{arguments.command}").run(arguments)
    except KeyboardInterrupt:
        return 130
    except BrokenPipeError:
        return 141
    except (InputError, OSError) as error:
        print(f"ukf-estimator: error: {error}", file=sys.stderr)
        return 1
    finally:
        for ending, handler in previous.items():
            signal.signal(ending, handler)
    return status


def _interrupt(number: int, _: object) -> None:
    """Only once: a terminal and its shell each send the signal, and the second must not cut the cleaning up short."""
    signal.signal(number, signal.SIG_IGN)
    raise KeyboardInterrupt


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="ukf-estimator", description="Track moving objects from lidar and radar.")
    parser.add_argument("--version", action="version", version=f"%(prog)s {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, summary: str, *parents: argparse.ArgumentParser) -> argparse.ArgumentParser:
        return commands.add_parser(name, help=summary, description=summary, parents=parents, allow_abbrev=False)

    settings = argparse.ArgumentParser(add_help=False)
    settings.add_argument(
        "--params",
        type=Path,
        metavar="FILE",
        help="the node's YAML file, or a preset: autoware, detector, harbour, people, road, robot",
    )
    settings.add_argument(
        "-p", action="append", default=[], metavar="NAME:=VALUE", help="set a parameter; wins over --params"
    )
    settings.add_argument(
        "--node-name", metavar="NAME", help="the node's full name, which picks the file's sections as in ROS"
    )
    reading = argparse.ArgumentParser(add_help=False)
    reading.add_argument(
        "--time-unit", choices=("s", "ms", "us", "ns"), help="of stamps in files, where it cannot be inferred"
    )
    reading.add_argument("--period", type=_positive, metavar="SECONDS", help="between the clouds of a folder")
    reading.add_argument(
        "--poses", type=Path, metavar="FILE", help="the lidar's, for a folder of clouds, in KITTI's or TUM's format"
    )
    as_json = argparse.ArgumentParser(add_help=False)
    as_json.add_argument("--json", action="store_true", help="print the summary as JSON")

    spread = argparse.ArgumentParser(add_help=False)
    spread.add_argument("--jobs", type=_whole, default=0, metavar="N", help="local processes; by default one per core")
    spread.add_argument(
        "--scheduler", metavar="ADDRESS", help="a Dask scheduler, whose workers can read the same paths"
    )

    drawing = argparse.ArgumentParser(add_help=False)
    drawing.add_argument(
        "--width",
        type=_between(0.1),
        metavar="METRES",
        help="of the view from above in --plot; by default it fits the scene",
    )

    demo = command("demo", "Run the node on a simulated scene, and draw the result.", as_json, drawing)
    demo.add_argument(
        "--plot", type=Path, default=Path("demo.png"), metavar="FILE", help="a picture or a .gif (default: %(default)s)"
    )
    demo.add_argument("--duration", type=_positive, default=16.0, metavar="SECONDS", help="default: %(default)s")
    demo.add_argument("--scene", choices=("street", "yard"), default="street", help="default: %(default)s")
    demo.add_argument("--offline", action="store_true", help="run the same scene without ROS")

    replay = command("replay", "Track a recording, without ROS.", settings, reading, as_json, drawing)
    replay.add_argument("input", type=Path, metavar="INPUT", help=RECORDING)
    replay.add_argument(
        "--output",
        type=Path,
        metavar="FILE",
        help="a Rerun recording: .rrd; a bag: .mcap, .db3 or a folder name; or the followed target: .csv or .tum",
    )
    replay.add_argument(
        "--with-inputs", action="store_true", help="add the sensors' messages, TF and diagnostics to the written bag"
    )
    replay.add_argument(
        "--rrd-size", type=_between(2), metavar="MB", help="thin a Rerun recording to this size (default: 250)"
    )
    replay.add_argument("--follow", type=_whole, metavar="ID", help="follow the track that has this id in --tracks")
    replay.add_argument("--tracks", type=Path, metavar="FILE", help="every confirmed track, as CSV")
    replay.add_argument("--predictions", type=Path, metavar="FILE", help="every moving track's path ahead, as CSV")
    replay.add_argument(
        "--plot",
        type=Path,
        metavar="FILE",
        help="a picture of the run: .png, .svg or .pdf; or a film of it from above: .gif",
    )
    replay.add_argument("--smooth", action="store_true", help="revise the tracks with hindsight, as for labelling")
    replay.add_argument("--truth", metavar="TOPIC", help="a bag's Odometry topic with the target's true motion")

    tune = command(
        "tune", "Find all the parameters that recordings can tell, with no truth.", settings, reading, as_json, spread
    )
    tune.add_argument("inputs", type=Path, nargs="+", metavar="INPUT", help=RECORDING)
    tune.add_argument("--output", type=Path, metavar="FILE", help="the complete parameter file to write")
    tune.add_argument("--pin", action="append", default=[], metavar="NAME[:=VALUE]", help="leave a known value alone")

    evaluate = command("evaluate", "Score recordings against their truth.", settings, reading, as_json, spread)
    evaluate.add_argument("inputs", type=Path, nargs="+", metavar="INPUT", help=RECORDING)
    evaluate.add_argument(
        "--truth",
        action="append",
        default=[],
        metavar="FILE|TOPIC",
        help="a table in or beside each recording (default: truth.csv), or an Odometry topic; may be repeated",
    )
    evaluate.add_argument(
        "--compare", type=Path, metavar="FILE", help="a second parameter file or preset, scored beside the first"
    )
    evaluate.add_argument("--smooth", action="store_true", help="score the smoothed tracks")
    evaluate.add_argument(
        "--cutoff",
        type=_positive,
        default=4.0,
        metavar="METRES",
        help="how far off a track may be (default: %(default)s)",
    )
    evaluate.add_argument(
        "--stale",
        type=_positive,
        default=0.6,
        metavar="SECONDS",
        help="how long a track's last row counts (default: %(default)s)",
    )
    evaluate.add_argument(
        "--min-speed",
        type=_between(0),
        default=0.0,
        metavar="M/S",
        help="slower objects are not missed, nor slower tracks false",
    )
    evaluate.add_argument(
        "--rate",
        type=partial(_positive, most=1000),
        default=0.0,
        metavar="HZ",
        help="score the newest report this often, as a planner would meet it, and not at the truth's stamps",
    )
    evaluate.add_argument(
        "--skip", type=_between(0), default=0.0, metavar="SECONDS", help="leave out the start of the truth"
    )
    evaluate.add_argument(
        "--min-points",
        type=_whole,
        default=0,
        metavar="N",
        help="objects with fewer in the column points are not missed",
    )
    evaluate.add_argument("--no-view", action="store_true", help="score everywhere, even if there is a view.csv")
    evaluate.add_argument("--one-way", action="store_true", help="the truth leaves out oncoming traffic")
    evaluate.add_argument("--class", dest="class_name", default="", metavar="NAME", help="score this class alone")

    play = command("play", "Publish a recording, with /clock, to a running node.", settings, reading)
    play.add_argument("input", type=Path, metavar="INPUT", help=RECORDING)
    play.add_argument("--rate", type=_positive, default=1.0, help="speed relative to real time (default: 1)")
    play.add_argument("--loop", action="store_true", help="start again at the end")

    simulate = command("simulate", "Write a seeded scene to a log or bag, or publish it live.", settings)
    simulate.add_argument(
        "--output",
        type=Path,
        metavar="FILE",
        help="a log (.txt), or a bag: .mcap, .db3 or a folder name; without it, publish",
    )
    simulate.add_argument(
        "--scene", choices=("single", "street", "yard"), default="single", help="one target, or a demo's scene"
    )
    simulate.add_argument("--seed", type=_whole, default=0)
    simulate.add_argument("--duration", type=_positive, default=30.0, metavar="SECONDS", help="default: %(default)s")
    simulate.set_defaults(rate=1.0, loop=False)

    for publisher in (play, simulate):
        publisher.add_argument(
            "--wait", type=_positive, default=30.0, metavar="SECONDS", help="longest wait for a subscriber"
        )
        publisher.add_argument("--ros-args", nargs=argparse.REMAINDER, default=[], help="remappings and the like, last")
    return parser


def _between(least: float, most: float = 1e6) -> Callable[[str], float]:
    def number(text: str) -> float:
        if not least <= (value := _number(text)) <= most:
            raise argparse.ArgumentTypeError(f"must be a number from {least:g} to {most:.0f}, not {text!r}")
        return value

    return number


def _positive(text: str, most: float = 1e6) -> float:
    if not 0 < (value := _number(text)) <= most:
        raise argparse.ArgumentTypeError(f"must be a number above 0 and at most {most:.0f}, not {text!r}")
    return value


def _number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return math.nan


def _whole(text: str) -> int:
    if not text.isdecimal():
        raise argparse.ArgumentTypeError(f"must be a whole number, not {text!r}")
    return int(text)
