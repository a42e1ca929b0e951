"""`ukf-estimator evaluate`."""

from __future__ import annotations

import json
import textwrap
from argparse import Namespace
from collections.abc import Sequence
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple

from ..analysis.evaluation import Evaluation, Task, check_class, evaluate
from ..analysis.frames import Rules
from ..analysis.scores import figures
from ..analysis.workers import Failure, Workers
from ..recordings.truth_sources import VIEW_TABLE
from ..terminal import print_result, say
from .common import compile_first, input_options, recording_settings


class Column(NamedTuple):
    heading: str
    unit: str
    form: str


COLUMNS = {
    "gospa": Column("GOSPA", "m", ".2f"),
    "hota": Column("HOTA", "%", ".1f"),
    "id_switches": Column("id switches", "in all", "d"),
    "recall": Column("recall", "share", ".2f"),
    "false_per_frame": Column("false tracks", "per frame", ".2f"),
    "position_rmse": Column("position", "RMSE, m", ".3f"),
    "velocity_rmse": Column("velocity", "RMSE, m/s", ".3f"),
    "coverage": Column("truth in 95%", "ellipse", ".0%"),
}


def run(arguments: Namespace) -> int:
    files = [arguments.params, *filter(None, [arguments.compare])]
    rules = Rules(**{name: getattr(arguments, name) for name in Rules._fields})
    task = Task(rules, arguments.truth, arguments.smooth, input_options(arguments), not arguments.no_view)
    inputs = arguments.inputs
    candidates = [recording_settings(file, arguments) for file in files]
    compile_first(candidates[0], arguments)
    jobs = [(path.resolve(), settings, task) for settings in candidates for path in inputs]
    with Workers(arguments.jobs, arguments.scheduler) as workers:
        results = workers.map(evaluate, jobs, "evaluating")
    check_class(rules.class_name, [result for result in results if not isinstance(result, Failure)])
    runs = [_run(file, inputs, results[k * len(inputs) :][: len(inputs)]) for k, file in enumerate(files)]
    remarks = (
        _remarks(path, result, arguments.json) for path, result in zip(inputs * len(files), results, strict=True)
    )
    for line in dict.fromkeys(chain.from_iterable(remarks)):
        say(line)
    if arguments.json:
        print_result(json.dumps({"rules": rules._asdict(), "runs": runs}, indent=2))
    else:
        legend = [_what_counts(rules, runs[0]["recordings"])] if runs[0]["pooled"] else []
        print_result("\n\n".join([*map(_as_text, runs), *legend]))
    return int(any(isinstance(result, Failure) or result.failed for result in results))


def _remarks(path: Path, result: Evaluation | Failure, as_json: bool) -> list[str]:
    """What to say of a recording beside the figures. JSON holds the notes itself."""
    if isinstance(result, Failure):
        return [f"Error: {path}: {result.reason.removeprefix(f'{path.resolve()}: ')}"]
    notes = [] if as_json else [f"Note: {path}: {note}" for note in result.notes]
    return notes + [f"Warning: {warning}" for warning in result.warnings]


def _run(file: Path | None, inputs: Sequence[Path], results: Sequence[Evaluation | Failure]) -> dict[str, Any]:
    """One parameter file's figures."""
    recordings = [{"input": str(path), **_entry(result)} for path, result in zip(inputs, results, strict=True)]
    tallies = [result.tally for result in results if not isinstance(result, Failure)]
    return {"params": file and str(file), "recordings": recordings, "pooled": figures(tallies) if tallies else None}


def _entry(result: Evaluation | Failure) -> dict[str, Any]:
    if isinstance(result, Failure):
        return {"error": result.reason}
    about = {"frames": result.tally["frames"], "view": result.has_view, "complete": not result.warnings}
    return {**figures([result.tally]), **about, "notes": result.notes}


def _as_text(run: dict[str, Any]) -> str:
    pooled = [{"input": "pooled", **run["pooled"]}] if run["pooled"] and len(run["recordings"]) > 1 else []
    lines = [
        [run["params"] or "defaults", *(column.heading for column in COLUMNS.values())],
        ["", *(column.unit for column in COLUMNS.values())],
        *([row["input"], *_cells(row)] for row in run["recordings"] + pooled),
    ]
    first, *widths = (max(map(len, cells)) for cells in zip(*lines, strict=True))
    return "\n".join("  ".join([name.ljust(first), *map(str.rjust, cells, widths)]).rstrip() for name, *cells in lines)


def _cells(row: dict[str, Any]) -> list[str]:
    if "error" in row:
        return ["failed"] + [""] * (len(COLUMNS) - 1)
    return ["-" if row[name] is None else format(row[name], column.form) for name, column in COLUMNS.items()]


def _what_counts(rules: Rules, recordings: Sequence[dict[str, Any]]) -> str:
    """The rules of this run in words, to go under the table."""
    moments = f"every {1 / rules.rate:.3g} s, with the newest report" if rules.rate else "at each stamp of the truth"
    speed = f"that move at {rules.min_speed:g} m/s or more" if rules.min_speed else "whether they move or stand"
    with_view = [row["input"] for row in recordings if row.get("view")]
    which = "" if len(with_view) == len(recordings) else f"On {', '.join(with_view)}: "
    sentences = {
        f"A frame is taken {moments}{f', after the first {rules.skip:g} s' if rules.skip else ''}.": True,
        f"It counts objects and tracks {speed}.": True,
        f"They must be of the class {rules.class_name}, or of none.": rules.class_name,
        f"An object with fewer than {rules.min_points} points is left out.": rules.min_points,
        f"{which}Only the region of {VIEW_TABLE} counts{', less oncoming traffic' * rules.one_way}.": with_view,
        f"A track finds an object within {rules.cutoff:g} m, and is false if it finds none.": True,
        "Recall is the share of objects found. GOSPA adds up errors, misses and false tracks; lower is better.": True,
    }
    return textwrap.fill(" ".join(sentence for sentence, applies in sentences.items() if applies), width=110)
