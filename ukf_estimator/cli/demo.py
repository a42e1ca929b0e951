"""`ukf-estimator demo`."""

from __future__ import annotations

from argparse import Namespace
from contextlib import ExitStack
from importlib.util import find_spec
from typing import Any

from ..analysis.replay import replay
from ..recordings.files import replacing
from ..recordings.truth import Scorer
from ..settings.parameter_files import load_settings
from ..settings.presets import shipped_config
from ..simulation.recording import PRESETS, SCENES, SimulatedRecording
from .common import ProgressBar, has_ros, names_a_film, picture_of, say, show

TITLES = {
    "street": "Driving up a street with a 3-D lidar and a radar, on default settings",
    "yard": "A robot drives in a walled yard, tracks the objects in it with lidar and radar, and follows one",
}


def run(arguments: Namespace) -> int:
    config = shipped_config(PRESETS[arguments.scene])
    duration = max(arguments.duration, 1.0)
    recording = SimulatedRecording(SCENES[arguments.scene](duration), load_settings(config))
    scorer, is_film = Scorer(keep=True), names_a_film(arguments.plot)
    plot: Any = picture_of(recording.settings, arguments.plot) if find_spec("matplotlib") else None
    with ExitStack() as stack:
        if plot:
            picture = stack.enter_context(replacing(arguments.plot))
        progress = stack.enter_context(ProgressBar(recording.size))
        if arguments.offline or is_film or not has_ros():
            say("Running the scene offline" + ("." if arguments.offline or is_film else ", as ROS 2 is not here."))
            summary = replay(recording, [plot.add] if plot else [], scorer, False, progress)
        else:
            from ..playback.demo import run_live  # noqa: PLC0415 - ROS is optional

            say(f"Starting the node, then {duration:g} s of simulated lidar and radar over ROS 2 ...")
            summary = run_live(arguments.scene, config, duration, plot, scorer, progress)
        if plot and not is_film:
            plot.detections = {name: list(points) for name, points in recording.raw_returns().items()}
            plot.platform = recording.scene.robot[:, :2].tolist()
            plot.degrees = {"lidar": 2, "radar": 3}
        if plot:
            plot.save(picture, TITLES[arguments.scene], scorer)
    show(summary, arguments.json)
    say(f"Saved {arguments.plot}" if plot else "No picture was saved: that needs matplotlib.")
    return 0
