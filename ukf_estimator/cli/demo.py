"""`ukf-estimator demo`."""

from __future__ import annotations

from argparse import Namespace
from contextlib import ExitStack
from importlib.util import find_spec

from ..analysis.replay import replay
from ..recordings.files import replacing
from ..recordings.truth import Scorer
from ..settings.parameter_files import load_settings
from ..settings.presets import shipped_config
from ..simulation.recording import YardRecording
from ..simulation.simulator import yard
from .common import ProgressBar, has_ros, say, show

TITLE = "A robot drives in a walled yard, tracks the objects in it with lidar and radar, and follows one"


def run(arguments: Namespace) -> int:
    config, duration = shipped_config("demo"), max(arguments.duration, 1.0)
    recording, scorer, plot = YardRecording(yard(duration), load_settings(config)), Scorer(keep=True), None
    with ExitStack() as stack:
        if find_spec("matplotlib"):
            from ..analysis.plots import Plot  # noqa: PLC0415 - matplotlib is optional

            plot, picture = Plot(recording.settings, arguments.plot), stack.enter_context(replacing(arguments.plot))
        progress = stack.enter_context(ProgressBar(recording.size))
        if not arguments.offline and has_ros():
            from ..playback.demo import run_live  # noqa: PLC0415 - ROS is optional

            say(f"Starting the node, then {duration:g} s of simulated lidar and radar over ROS 2 ...")
            summary = run_live(config, duration, plot, scorer, progress)
        else:
            say("Running the scene offline" + ("." if arguments.offline else ", as ROS 2 is not available here."))
            summary = replay(recording, [plot.add] if plot else [], scorer, False, progress)
        if plot:
            plot.detections = {name: list(points) for name, points in recording.raw_returns().items()}
            plot.platform, plot.degrees = recording.yard.robot[:, :2].tolist(), {"lidar": 2, "radar": 3}
            plot.save(picture, TITLE, scorer)
    show(summary, arguments.json)
    say(f"Saved {arguments.plot}" if plot else "No picture was saved: that needs matplotlib.")
    return 0
