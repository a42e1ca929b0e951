"""`ukf-estimator evaluate`."""

from __future__ import annotations

import json
from argparse import Namespace
from collections.abc import Sequence
from itertools import chain
from pathlib import Path
from typing import Any

from ..analysis.evaluation import Evaluation, Task, check_class, evaluate
from ..analysis.scores import Rules, figures
from ..analysis.workers import Failure, Workers
from .common import Counting, say, settings_of

# Each figure's heading and format
COLUMNS = {
    "gospa": ("GOSPA", ".2f"),
    "hota": ("HOTA", ".1f"),
    "id_switches": ("switches", "d"),
    "recall": ("recall", ".2f"),
    "false_per_frame": ("false", ".2f"),
    "position_rmse": ("position", ".3f"),
    "velocity_rmse": ("velocity", ".3f"),
    "coverage": ("in ellipse", ".0%"),
}


def run(arguments: Namespace) -> int:
    files = [arguments.params, *filter(None, [arguments.compare])]
    rules = Rules(arguments.cutoff, arguments.stale, arguments.min_speed, arguments.class_name)
    task = Task(rules, arguments.truth, arguments.smooth, arguments.time_unit)
    inputs = arguments.inputs
    jobs = [(path.resolve(), settings_of(file, arguments), task) for file in files for path in inputs]
    with Workers(arguments.jobs, arguments.scheduler) as workers:
        results = workers.map(evaluate, jobs, Counting(list(map(str, inputs)) * len(files)))
    check_class(rules.class_name, [result for result in results if not isinstance(result, Failure)])
    runs = [_run(file, inputs, results[k * len(inputs) :][: len(inputs)]) for k, file in enumerate(files)]
    remarks = (
        _remarks(path, result, arguments.json) for path, result in zip(inputs * len(files), results, strict=True)
    )
    for line in dict.fromkeys(chain.from_iterable(remarks)):
        say(line)
    print(
        json.dumps({"rules": rules._asdict(), "runs": runs}, indent=2)
        if arguments.json
        else "\n\n".join(map(_as_text, runs))
    )
    return int(any(isinstance(result, Failure) or result.failed for result in results))


def _remarks(path: Path, result: Evaluation | Failure, as_json: bool) -> list[str]:
    """What to say of a recording beside the figures. JSON holds the notes itself."""
    if isinstance(result, Failure):
        return [f"Error: {path}: {result.reason}"]
    notes = [] if as_json else [f"Note: {path}: {note}" for note in result.notes]
    return notes + [f"Warning: {warning}" for warning in result.warnings]


def _run(file: Path | None, inputs: Sequence[Path], results: Sequence[Evaluation | Failure]) -> dict[str, Any]:
    """One parameter file's figures."""
    recordings = [
        {"input": str(path), "error": result.reason}
        if isinstance(result, Failure)
        else {"input": str(path), **figures([result.tally]), "complete": not result.warnings, "notes": result.notes}
        for path, result in zip(inputs, results, strict=True)
    ]
    tallies = [result.tally for result in results if not isinstance(result, Failure)]
    return {"params": file and str(file), "recordings": recordings, "pooled": figures(tallies) if tallies else None}


def _as_text(run: dict[str, Any]) -> str:
    rows = [
        *run["recordings"],
        *([{"input": "pooled", **run["pooled"]}] if run["pooled"] and len(run["recordings"]) > 1 else []),
    ]
    title = run["params"] or "defaults"
    width = max(len(title), *(len(row["input"]) for row in rows))
    lines = [f"{title:<{width}}" + "".join(f"{heading:>12}" for heading, _ in COLUMNS.values())]
    for row in rows:
        cells = (
            ["failed"]
            if "error" in row
            else ["-" if row[name] is None else format(row[name], form) for name, (_, form) in COLUMNS.items()]
        )
        lines.append(f"{row['input']:<{width}}" + "".join(f"{cell:>12}" for cell in cells))
    return "\n".join(lines)
