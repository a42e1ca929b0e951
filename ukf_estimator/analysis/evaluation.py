"""Tracking one recording, and scoring it against its truth."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from ..errors import InputError
from ..filters.linalg import Array
from ..progress import working
from ..recordings.base import NO_OPTIONS, InputOptions, Recording
from ..recordings.recording import open_recording
from ..recordings.truth import Scorer
from ..recordings.truth_sources import VIEW_TABLE, truth_of, views_of
from ..settings import Settings
from .frames import Frame, Listing, Rules, closest_pairs, scored_frames
from .replay import replay
from .scores import Tally, tally

STANDING = 0.5  # m/s
OFTEN = 0.25  # share of the tracks' rows


class Task(NamedTuple):
    """How a recording is to be scored."""

    rules: Rules
    truth: Sequence[str] = ()  # the names of its table of truth, or of its Odometry topics
    smooth: bool = False
    options: InputOptions = NO_OPTIONS
    uses_view: bool = True


class Evaluation(NamedTuple):
    tally: Tally
    classes: set[str]  # of the truth, in lower case
    has_view: bool  # only its labelled region was scored
    notes: list[str]
    warnings: list[str]  # why the recording could not be read in full
    failed: bool


def evaluate(path: Path, settings: Settings, task: Task) -> Evaluation:
    """Raises InputError if the truth cannot be that of this recording."""
    rules = task.rules
    recording = open_recording(path, settings, options=task.options)
    with working("reading the truth"):
        truth = truth_of(recording, task.truth, task.options.time_unit, rules.min_points)
        views = views_of(recording) if task.uses_view else None
    _check_views(views, truth, rules)
    listings = listings_of(recording, task.smooth)
    _check_stamps(truth, min(one.stamp for one in listings), max(one.stamp for one in listings))
    frames = scored_frames(truth, listings, views, rules)
    classes = {name.lower() for name in truth["class"]}
    notes = recording.notes + _notes_on(frames, rules, views is not None)
    return Evaluation(tally(frames, rules), classes, views is not None, notes, recording.warnings, recording.failed)


def listings_of(recording: Recording, smooth: bool = False) -> list[Listing]:
    listings = list[Listing]()
    replay(recording, [lambda report: listings.append(Listing.of(report))], Scorer(), smooth)
    return listings


def check_class(name: str, evaluations: Sequence[Evaluation]) -> None:
    """Refuse a class that no recording's truth has. An object of no class counts as any."""
    classes = {one for evaluation in evaluations for one in evaluation.classes}
    if name and classes and classes.isdisjoint((name.lower(), "")):
        raise InputError(f"--class {name}: the truth has no such class; it has {', '.join(sorted(classes))[:200]}")


def _notes_on(frames: Sequence[Frame], rules: Rules, has_view: bool) -> list[str]:
    """Truth seldom lists walls and hedges, while a raw lidar's tracks include all that stands."""
    if not frames:
        return ["no moment was scored: the truth is too short for --skip or --rate, or has nothing of this --class"]
    if has_view and all(frame.truth["ignore"].all() for frame in frames):
        return [f"no true object counts in the region of {VIEW_TABLE}: it must be in world_frame, metres and radians"]
    if rules.min_speed:
        return []
    unlisted = 0
    for frame in frames:
        stands = abs(frame.tracks["velocity"]) < STANDING
        stands[closest_pairs(frame, rules.cutoff)[1]] = False
        unlisted += stands.sum()
    share = unlisted / max(sum(len(frame.tracks) for frame in frames), 1)
    advice = f"they count as false unless you pass --min-speed {STANDING}"
    return [f"{share:.0%} of the tracks are of standing things that the truth lacks: {advice}"] if share > OFTEN else []


def _check_views(views: Array | None, truth: Array, rules: Rules) -> None:
    if rules.one_way and (views is None or not (abs(views["yaw"]) < float("inf")).all()):
        raise InputError(f"--one-way needs the column yaw of a {VIEW_TABLE}, which tells the direction of the traffic")
    if views is None or len(views) == 1:  # a single row holds for all time
        return
    if views["stamp"].max() < truth["stamp"].min() or views["stamp"].min() > truth["stamp"].max():
        raise InputError(f"the stamps of {VIEW_TABLE} miss those of the truth; correct them, or pass --no-view")


def _check_stamps(truth: Array, start: float, end: float) -> None:
    """`start` and `end` are the recording's, in seconds."""
    first, last = truth["stamp"].min(), truth["stamp"].max()
    spans = f"the truth runs from {first:.3f} to {last:.3f} s, and the recording from {start:.3f} to {end:.3f} s"
    if last < start or first > end:
        raise InputError(f"{spans}; the truth's stamps must be seconds on the sensors' clock")
    if len(set(truth[["stamp", "id"]].tolist())) < len(truth):
        raise InputError(f"{spans}, but an object is there twice at one stamp; are the stamps rounded, or ids shared?")
