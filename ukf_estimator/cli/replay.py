"""`ukf-estimator replay`."""

from __future__ import annotations

from argparse import Namespace
from contextlib import ExitStack

from ..offline.files import check_outputs, replacing, require
from ..offline.outputs import followed_output, tracks_output
from ..offline.recordings import open_recording
from ..offline.replay import replay
from ..offline.truth import Scorer
from .common import ProgressBar, settings_from, show


def run(arguments: Namespace) -> int:
    check_outputs([arguments.output, arguments.tracks, arguments.plot], [arguments.input, arguments.params])
    recording = open_recording(arguments.input, settings_from(arguments), arguments.truth, arguments.time_unit)
    scorer, sinks = Scorer(keep=arguments.smooth or bool(arguments.plot)), []
    with ExitStack() as stack:
        if arguments.output:
            sinks.append(stack.enter_context(followed_output(arguments.output, recording.settings)))
        if arguments.tracks:
            sinks.append(stack.enter_context(tracks_output(arguments.tracks)))
        if arguments.plot:
            require("matplotlib", "--plot", "plot")
            from ..offline.plots import Plot  # noqa: PLC0415 - matplotlib is optional, and slow to import

            plot, picture = Plot(recording.settings, arguments.plot), stack.enter_context(replacing(arguments.plot))
            sinks.append(plot.add)
        summary = replay(recording, sinks, scorer, arguments.smooth, stack.enter_context(ProgressBar(recording.size)))
        if arguments.plot:
            plot.save(picture, arguments.input.resolve().name + ", smoothed" * arguments.smooth, scorer)
    show(summary, arguments.json)
    return int(recording.failed)
