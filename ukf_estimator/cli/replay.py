"""`ukf-estimator replay`."""

from __future__ import annotations

from argparse import Namespace
from contextlib import ExitStack

from ..analysis.outputs import followed_output, predictions_output, tracks_output
from ..analysis.replay import predictor_for, replay
from ..recordings.files import check_ending, check_outputs, replacing
from ..recordings.recording import open_recording
from ..recordings.truth import Scorer
from .common import ProgressBar, picture_of, say, settings_from, show


def run(arguments: Namespace) -> int:
    outputs = [arguments.output, arguments.tracks, arguments.predictions, arguments.plot]
    check_outputs(outputs, [arguments.input, arguments.params])
    check_ending(arguments.output, (".csv", ".tum", ".mcap", ".db3"))
    check_ending(arguments.tracks, (".csv",))
    check_ending(arguments.predictions, (".csv",))
    recording = open_recording(arguments.input, settings_from(arguments), arguments.truth, arguments.time_unit)
    scorer, sinks = Scorer(keep=arguments.smooth or bool(arguments.plot)), []
    predictor = predictor_for(recording)
    with ExitStack() as stack:
        if arguments.output:
            sinks.append(stack.enter_context(followed_output(arguments.output, recording.settings, predictor)))
        if arguments.tracks:
            sinks.append(stack.enter_context(tracks_output(arguments.tracks)))
        if arguments.predictions:
            sinks.append(stack.enter_context(predictions_output(arguments.predictions, predictor)))
        if arguments.plot:
            plot = picture_of(recording.settings, arguments.plot)
            picture = stack.enter_context(replacing(arguments.plot))
            sinks.append(plot.add)
        summary = replay(recording, sinks, scorer, arguments.smooth, stack.enter_context(ProgressBar(recording.size)))
        if arguments.plot:
            plot.save(picture, arguments.input.resolve().name + ", smoothed" * arguments.smooth, scorer)
    for path in filter(None, outputs):
        say(f"Wrote {path}")
    show(summary, arguments.json)
    return int(recording.failed)
