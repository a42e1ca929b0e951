"""`ukf-estimator replay`."""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path

from ..analysis.outputs import Sink, followed_output, names_a_bag, predictions_output, tracks_output
from ..analysis.replay import predictor_for, replay
from ..analysis.summary import Summary
from ..analysis.watching import Watcher
from ..errors import InputError
from ..recordings.base import Recording
from ..recordings.files import check_ending, check_outputs, ending, replacing, require
from ..recordings.recording import files_read, open_recording
from ..recordings.truth import Scorer
from ..terminal import say
from ..tracking.following.encounter import Encounters
from .common import input_options, picture_of, recording_settings, show

RRD_SIZE = 250.0  # MB
ENDINGS = ".csv", ".tum", ".mcap", ".db3", ".rrd"  # of --output


def run(arguments: Namespace) -> int:
    paths = [arguments.output, arguments.tracks, arguments.predictions, arguments.plot]
    check_outputs(paths, [*files_read(arguments.input, input_options(arguments)), arguments.params])
    _check_options(arguments)
    settings = recording_settings(arguments.params, arguments)
    recording = open_recording(arguments.input, settings, arguments.truth, input_options(arguments))
    scorer = Scorer(keep=arguments.smooth or bool(arguments.plot))
    with Outputs(recording, scorer) as outputs:
        outputs.open(arguments)
        summary = replay(recording, outputs.sinks, scorer, arguments.smooth, outputs.watchers, arguments.follow)
        for finish in outputs.finishers:
            finish(summary)
    for path in filter(None, paths):
        say(f"Wrote {path}{'' if path is arguments.plot else _about(path)}")
    show(summary, arguments.json)
    return int(recording.failed)


def _about(path: Path) -> str:
    """What to add to the name of an output. A misspelt ending gives a table, which must not go unnoticed."""
    if ending(path) == ".rrd":
        return f"; open it with `rerun {path}`"
    return "" if ending(path) in ("", *ENDINGS) else ", as CSV"


def _check_options(arguments: Namespace) -> None:
    output = arguments.output
    is_bag, is_rrd = output and names_a_bag(output), output and ending(output) == ".rrd"
    check_ending(output, ENDINGS)
    check_ending(arguments.tracks, (".csv",))
    check_ending(arguments.predictions, (".csv",))
    if is_rrd:
        require("rerun", "writing an .rrd", "rerun", package="rerun-sdk")
    if arguments.with_inputs and not (is_bag or is_rrd):
        raise InputError("--with-inputs is for a bag: add --output with a name that ends in .mcap or .db3, or a folder")
    if arguments.with_inputs and is_bag and arguments.input.is_fifo():
        raise InputError(f"{arguments.input}: --with-inputs reads the input twice, so it needs a file and not a pipe")
    if arguments.rrd_size and not is_rrd:
        raise InputError("--rrd-size is for a Rerun recording: add --output with a name that ends in .rrd")
    if arguments.width and not arguments.plot:
        raise InputError("--width is for a picture or a film: add --plot")


class Outputs(ExitStack):
    """The files of one replay. They take the place of any old ones only if the whole block succeeds."""

    def __init__(self, recording: Recording, scorer: Scorer) -> None:
        super().__init__()
        self.sinks: list[Sink] = []
        self.watchers: list[Watcher] = []
        self.finishers: list[Callable[[Summary], None]] = []  # to call after the run
        self._recording, self._scorer, self._predictor = recording, scorer, predictor_for(recording)

    def open(self, arguments: Namespace) -> None:
        if arguments.output and ending(arguments.output) == ".rrd":
            self._open_rerun(arguments.output, arguments.rrd_size or RRD_SIZE)
        elif arguments.output and names_a_bag(arguments.output):
            self._open_bag(arguments.output, arguments.with_inputs)
        elif arguments.output:
            encounters = Encounters(self._predictor.backend)
            self.sinks.append(self.enter_context(followed_output(arguments.output, encounters)))
        if arguments.tracks:
            self.sinks.append(self.enter_context(tracks_output(arguments.tracks)))
        if arguments.predictions:
            self.sinks.append(self.enter_context(predictions_output(arguments.predictions, self._predictor)))
        if arguments.plot:
            title = arguments.input.resolve().name + ", smoothed" * arguments.smooth
            self._open_picture(arguments.plot, arguments.width, title)

    def _open_rerun(self, path: Path, megabytes: float) -> None:
        from ..viewing.rerun_file import rerun_file  # noqa: PLC0415 - rerun is optional

        file = self.enter_context(rerun_file(path, self._recording, self._predictor, megabytes * 1e6))
        self.watchers.append(file.watch)
        self.sinks.append(file.add)
        self.finishers.append(lambda summary: summary.notes.extend(file.finish(summary)))

    def _open_bag(self, path: Path, with_inputs: bool) -> None:
        from ..analysis.bag_inputs import BagInputs  # noqa: PLC0415 - rosbags is optional
        from ..analysis.bag_output import bag_sink  # noqa: PLC0415
        from ..recordings.bag_writer import writing_bag  # noqa: PLC0415

        bag = self.enter_context(writing_bag(path))
        if with_inputs:
            inputs = BagInputs(bag, self._recording)
            self.watchers.append(inputs.watch)
            self.sinks.append(inputs.add)
            self.finishers.append(lambda _: inputs.finish())
        self.sinks.append(bag_sink(bag, self._recording.settings, self._predictor))

    def _open_picture(self, path: Path, width: float | None, title: str) -> None:
        picture = picture_of(self._recording.settings, path, width)
        draft = self.enter_context(replacing(path))
        self.sinks.append(picture.add)
        self.finishers.append(lambda _: picture.save(draft, title, self._scorer))
