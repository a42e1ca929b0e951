"""`ukf-estimator tune`."""

from __future__ import annotations

import json
from argparse import Namespace
from contextlib import ExitStack

from ..recordings.files import check_ending, check_outputs, replacing
from ..recordings.recording import open_recording
from ..settings import Settings
from ..settings.parameter_files import format_parameters
from ..settings.parameters import values
from ..tuning.noise import Tuned, tune
from .common import say, settings_from


def run(arguments: Namespace) -> int:
    check_outputs([arguments.output], [*arguments.inputs, arguments.params])
    check_ending(arguments.output, (".yaml", ".yml"))
    settings = settings_from(arguments, *(pin for pin in arguments.pin if ":=" in pin))
    recordings = [open_recording(path, settings, time_unit=arguments.time_unit) for path in arguments.inputs]
    with ExitStack() as stack:
        draft = arguments.output and stack.enter_context(replacing(arguments.output))
        tuned = tune(
            recordings, [pin.partition(":=")[0].strip() for pin in arguments.pin], lambda stage: say(f"{stage} ...")
        )
        if draft:
            draft.write_text(format_parameters(tuned.settings))
    for recording in recordings:
        for line in [f"Note: {note}" for note in recording.notes] + [f"Warning: {one}" for one in recording.warnings]:
            say(line)
    print(_as_json(settings, tuned) if arguments.json else _as_text(settings, tuned))
    say(f"Wrote {arguments.output}" if arguments.output else "Pass --output FILE to save these as a parameter file.")
    return int(any(recording.failed for recording in recordings))


def _as_json(settings: Settings, tuned: Tuned) -> str:
    before, after = values(settings), values(tuned.settings)
    parameters = {
        name: {"before": before[name], "after": after[name], "remark": remark} for name, remark in tuned.remarks.items()
    }
    held_out = {
        name: {"before": fit._asdict(), "after": tuned.after[name]._asdict()} for name, fit in tuned.before.items()
    }
    return json.dumps({"parameters": parameters, "held_out": held_out, "warnings": tuned.warnings}, indent=2)


def _as_text(settings: Settings, tuned: Tuned) -> str:
    before, after, width = values(settings), values(tuned.settings), max(map(len, tuned.remarks))
    lines = [f"{'parameter':<{width}}    before     after"]
    lines += [
        f"{name:<{width}}  {before[name]:8.3g}  {after[name]:8.3g}  {remark}".rstrip()
        for name, remark in tuned.remarks.items()
    ]
    lines += ["", "On the last quarter of the data, held out from the fit (before -> after):"]
    for name, old in tuned.before.items():
        new = tuned.after[name]
        lines.append(
            f"  {name}: mean NIS {old.mean_nis:.2f} -> {new.mean_nis:.2f} ({new.expected_nis:.2g} expected), "
            f"log likelihood {old.log_likelihood:.2f} -> {new.log_likelihood:.2f} each, of {new.measurements}"
        )
    gain = sum(
        fit.measurements * (tuned.after[name].log_likelihood - fit.log_likelihood) for name, fit in tuned.before.items()
    )
    verdict = "fit the held-out data better." if gain > 2 else "fit the held-out data no better than those you had."
    verdict += " But noise can hide a fault in the set-up: see the warnings above." * bool(tuned.warnings)
    return "\n".join([*lines, *(f"Warning: {one}" for one in tuned.warnings), f"Verdict: The tuned values {verdict}"])
