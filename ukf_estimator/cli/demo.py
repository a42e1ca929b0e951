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
from ..simulation.recording import PRESETS, SCENES, SimulatedRecording
from ..terminal import say
from .common import has_ros, names_a_film, picture_of, show

TITLES = {
    "street": "Driving up a street with a 3-D lidar and a radar, on default settings",
    "yard": "A robot drives in a walled yard, tracks the objects in it with lidar and radar, and follows one",
}


def run(arguments: Namespace) -> int:
    config = shipped_config(PRESETS[arguments.scene])
    duration = max(arguments.duration, 1.0)
    recording = SimulatedRecording(SCENES[arguments.scene](duration), load_settings(config))
    picture = picture_of(recording.settings, arguments.plot, arguments.width) if find_spec("matplotlib") else None
    scorer, sinks = Scorer(keep=True), [picture.add] if picture else []
    is_offline = arguments.offline or names_a_film(arguments.plot)
    with ExitStack() as stack:
        draft = picture and stack.enter_context(replacing(arguments.plot))
        if is_offline or not has_ros():
            say("Running the scene offline" + ("." if is_offline else ", as ROS 2 is not here."))
            summary = replay(recording, sinks, scorer, smooth=False)
        else:
            from ..playback.demo import run_live  # noqa: PLC0415 - ROS is optional

            say(f"Sending {duration:g} s of simulated lidar and radar to the node, over ROS 2.")
            summary = run_live(recording, config, sinks, scorer)
        if picture and draft:
            picture.save(draft, TITLES[arguments.scene], scorer)
    show(summary, arguments.json)
    say(f"Saved {arguments.plot}" if picture else "No picture was saved: that needs matplotlib.")
    return 0
