"""`ukf-estimator tune`."""

from __future__ import annotations

import json
import math
from argparse import Namespace
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from typing import Any

from ..analysis.summary import NOTHING_TO_DO, TO_DO
from ..analysis.workers import Failure, Workers
from ..errors import InputError
from ..recordings.files import check_ending, check_outputs, replacing
from ..recordings.recording import files_read
from ..reporting.calibration import DISAGREES
from ..settings import Settings
from ..settings.parameter_files import format_parameters, format_value
from ..settings.parameters import changed, values
from ..terminal import print_result, say
from ..tuning.capture import Capture, capture
from ..tuning.noise import CONFIRMED, Found
from ..tuning.tuner import Tuned, Tuner
from .common import compile_first, input_options, recording_settings


def run(arguments: Namespace) -> int:
    inputs = [file for path in arguments.inputs for file in files_read(path, input_options(arguments))]
    check_outputs([arguments.output], [*inputs, arguments.params])
    check_ending(arguments.output, (".yaml", ".yml"))
    settings = recording_settings(arguments.params, arguments, *(pin for pin in arguments.pin if ":=" in pin))
    compile_first(settings, arguments)
    with ExitStack() as stack:
        draft = arguments.output and stack.enter_context(replacing(arguments.output))
        workers = stack.enter_context(Workers(arguments.jobs, arguments.scheduler))
        jobs = [(path.resolve(), settings, input_options(arguments)) for path in arguments.inputs]
        captures, errors = _usable(arguments, workers.map(capture, jobs, "reading"))
        pinned = [pin.partition(":=")[0].strip() for pin in arguments.pin]
        tuned = Tuner(captures, pinned, workers).tune()
        unused = _unused_sensors(captures)
        tuned = tuned._replace(warnings=[*_open_faults(captures, tuned), *tuned.warnings])
        if draft:
            complete = changed(tuned.settings, dict.fromkeys(unused, False))
            draft.write_text(
                format_parameters(complete, _remarks(tuned, [*captures[0].assumed, *unused])), encoding="utf-8"
            )
    for line in dict.fromkeys(
        line
        for one in captures
        for line in [f"Note: {note}" for note in one.notes] + [f"Warning: {text}" for text in one.warnings]
    ):
        say(line)
    before = captures[0].settings
    print_result(_as_json(before, tuned, errors) if arguments.json else _as_text(before, tuned))
    say(f"Wrote {arguments.output}" if arguments.output else "Pass --output FILE to save these as a parameter file.")
    return int(bool(errors) or any(one.failed for one in captures))


def _usable(arguments: Namespace, results: Sequence[Capture | Failure]) -> tuple[list[Capture], dict[str, str]]:
    """The recordings that were read and have the first one's sensors; and why each other is left out."""
    captures, errors = list[Capture](), {}
    for path, result in zip(arguments.inputs, results, strict=True):
        if isinstance(result, Failure):
            errors[str(path)] = result.reason
        elif captures and result.settings.sensors != captures[0].settings.sensors:
            errors[str(path)] = (
                f"{path}: its sensors are {', '.join(result.settings.sensors)}, unlike the first recording's"
            )
        else:
            captures.append(result)
    if not captures:
        raise InputError("\n".join(errors.values()))
    for path, reason in errors.items():
        say(f"Error: {path} is left out: {reason}")
    return captures, errors


def _unused_sensors(captures: Sequence[Capture]) -> list[str]:
    """The switch of each default sensor that no recording has, so that the node does not wait for it."""
    settings = captures[0].settings
    heard = {shot.scan.sensor for one in captures for shot in one.shots}
    is_users = settings.origin.gives("sensors")
    return [
        f"{name}.enabled"
        for name in settings.sensors
        if name not in heard and not is_users and not settings.origin.gives(f"{name}.topic")
    ]


def _open_faults(captures: Sequence[Capture], tuned: Tuned) -> list[str]:
    """Those of the set-up, each with a word if tuning has mended it."""
    before, after = values(captures[0].settings), values(tuned.settings)
    mended = [name for name in tuned.found if before[name] != after[name]]
    faults = dict.fromkeys(fault for one in captures for fault in one.faults)
    return [fault + " (done)" * any(f"set {name} to" in fault for name in mended) for fault in faults]


def _remarks(tuned: Tuned, assumed: Sequence[str]) -> dict[str, str]:
    return {name: _remark(name, one) for name, one in tuned.found.items()} | dict.fromkeys(assumed, "ASSUMED")


def _remark(name: str, one: Found) -> str:
    """What leads a value's comment in the file."""
    if not one.remark:
        return f"FOUND{_give_or_take(name, one)}"
    if one.remark == CONFIRMED:
        return f"Unchanged: {CONFIRMED}{_give_or_take(name, one, ', to')}"
    return f"NOT FOUND: {one.remark}" if "determine" in one.remark else one.remark.capitalize()


def _give_or_take(name: str, one: Found, lead: str = " +-") -> str:
    return f"{lead} {one.std:.2g}" + " rad" * name.endswith("pose_correction") if 0 < one.std < math.inf else ""


def _as_json(settings: Settings, tuned: Tuned, errors: dict[str, str]) -> str:
    before = values(settings)
    parameters = {
        name: {
            "before": before[name],
            "after": one.value,
            "std": one.std if one.std < math.inf else None,
            "remark": one.remark,
        }
        for name, one in tuned.found.items()
    }
    held_out = {
        name: {"before": fit._asdict(), "after": tuned.after[name]._asdict()} for name, fit in tuned.before.items()
    }
    score = {"before": tuned.score_before, "after": tuned.score_after, "better": tuned.is_better}
    return json.dumps(
        {
            "parameters": parameters,
            "held_out": held_out,
            "prediction": score,
            "warnings": tuned.warnings,
            "errors": errors,
            "verdict": _verdict(tuned),
        },
        indent=2,
    )


def _as_text(settings: Settings, tuned: Tuned) -> str:
    before = values(settings)
    told = {
        name: one
        for name, one in tuned.found.items()
        if one.std < math.inf or one.value != before[name] or one.remark == "pinned"
    }
    lines = [*_table(told, before), ""] if told else []
    if rest := ", ".join(name for name in tuned.found if name not in told):
        lines += [f"Left as they were, as the data cannot determine them or give no reason to change them: {rest}", ""]
    if tuned.has_tried:
        lines += _held_out(tuned)
    return "\n".join([*lines, *(f"Warning: {one}" for one in tuned.warnings), f"Verdict: {_verdict(tuned)}"])


def _table(told: dict[str, Found], before: dict[str, Any]) -> Iterator[str]:
    width = max(map(len, [*told, "parameter"]))
    yield f"{'parameter':<{width}}    before     after"
    for name, one in told.items():
        change = f"{_brief(before[name]):>8}  {_brief(one.value):>8}{_give_or_take(name, one)}"
        yield f"{name:<{width}}  {change}  {one.remark}".rstrip()


def _held_out(tuned: Tuned) -> Iterator[str]:
    yield "On the last quarter of the data, held out from the fit (before -> after):"
    yield f"  log likelihood of the predictions against clutter: {tuned.score_before:.0f} -> {tuned.score_after:.0f}"
    for name, old in tuned.before.items():
        new = tuned.after[name]
        change = f"{old.mean_nis:.2f} -> {new.mean_nis:.2f}"
        yield f"  {name}: mean NIS {change} ({new.expected_nis:.2g} expected), of {new.measurements}"


def _verdict(tuned: Tuned) -> str:
    has_changes = tuned.is_better or tuned.is_corrected
    if any(DISAGREES in one for one in tuned.warnings) and not has_changes:
        return f"{TO_DO} The sensors do not agree, so no value is changed: see the warnings above."
    if tuned.is_better:
        verdict = "Use the tuned values: they predict the held-out data better."
    elif tuned.is_corrected:
        verdict = "Use the tuned values: they correct errors that were measured in the set-up."
    elif tuned.has_tried:
        verdict = "None of the values tried predicts the held-out data better, so nothing is changed."
    else:
        verdict = "The data suggest no other value to try, so nothing is changed."
    is_faulty = any("(done)" not in one for one in tuned.warnings)
    caveat = " See the warnings above, as noise can hide a fault in the set-up." * is_faulty
    return f"{TO_DO if has_changes or is_faulty else NOTHING_TO_DO} {verdict}{caveat}"


def _brief(value: Any) -> str:
    if value == ():
        return "unset"
    return f"{value:.6g}" if type(value) is float and abs(value) < 1e3 else format_value(value)
