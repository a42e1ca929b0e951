"""All tracks at one moment, and the pure step that takes them through one scan."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..filters.linalg import Array
from ..models import layout as at
from ..settings import TrackSettings
from .association import assign, within
from .engine import Engine
from .scan import Observation
from .target import XX, YY, Summary
from .track import Key, Track, same_object

FEW_TRACKS = 8  # a lone detection is tried against all of so few, without a coarse gate
_AGAINST_ALL = np.column_stack([np.arange(FEW_TRACKS), np.zeros(FEW_TRACKS)]).astype(np.int64)
TAIL = 3.0  # the coarse gate is this much wider in variance, for the agile mode's sake


class Scene(NamedTuple):
    stamp: int
    tracks: list[Track]
    beliefs: Array  # of each track, when it was last detected
    states: list[Summary]  # of each track, at the stamp
    looked: dict[str, int]  # each sensor's latest stamp


EMPTY = Scene(-(2**63), [], np.empty((0, 0, 0)), [], {})


class Step(NamedTuple):
    """One scan's effect."""

    observation: Observation
    scene: Scene
    matches: dict[Key, int]  # the detection that each track took, or was born of
    nis: dict[Key, float]  # of each match; of a lone detection, also against the tracks it missed
    merged: list[tuple[Key, Key]]  # a duplicate, and the track that lives on for it
    unborn: int  # detections that found no room for a track
    repairs: int


def advance(scene: Scene, observation: Observation, engine: Engine, rules: TrackSettings) -> Step:
    stamp, detections = observation.scan.stamp, observation.detections
    scene = surviving(scene, stamp, rules)
    tracks, beliefs, states = list(scene.tracks), scene.beliefs, list(scene.states)
    matches: dict[Key, int] = {}
    nis: dict[Key, float] = {}
    repairs = 0

    if tracks:
        gaps = np.array([(stamp - track.seen) * 1e-9 for track in tracks])
        lone = len(detections) == 1 and len(tracks) <= FEW_TRACKS
        forecast = None if lone else engine.forecast(beliefs, gaps)
        pairs = _AGAINST_ALL[: len(tracks)] if forecast is None else _nearby(forecast, observation)
        hits: dict[int, Summary] = {}
        if len(pairs):
            fused, table = engine.fuse(beliefs, gaps, observation.measurements, pairs)
            summaries, candidates, beliefs = table.tolist(), pairs.tolist(), beliefs.copy()
            gains = []
            for (t, d), summary in zip(candidates, summaries, strict=True):
                gains.append(tracks[t].gain(observation, d, summary))
                repairs += int(summary[at.REPAIRS])
                if lone:
                    nis[tracks[t].key] = summary[at.NIS]
            for k in assign(candidates, gains):
                (t, d), summary = candidates[k], summaries[k]
                tracks[t] = track = tracks[t].hit(observation, d, summary, rules)
                beliefs[t], matches[track.key], nis[track.key] = fused[k], d, summary[at.NIS]
                hits[t] = states[t] = summary
        if len(hits) < len(tracks):
            coasting = (engine.forecast(beliefs, gaps) if forecast is None else forecast).tolist()
            interval = (stamp - scene.looked.get(observation.scan.sensor, stamp)) * 1e-9
            for t, track in enumerate(tracks):
                if t not in hits:
                    tracks[t], states[t] = track.missed(observation, coasting[t], interval), coasting[t]

    scene, unborn = Scene(stamp, tracks, beliefs, states, {**scene.looked, observation.scan.sensor: stamp}), 0
    if len(matches) < len(detections) and not observation.sensor.refines_only:
        free = sorted(set(range(len(detections))).difference(matches.values()))
        room = max(rules.max_count - len(tracks), 0)
        scene, unborn = _with_births(scene, observation, free[:room], engine, rules), len(free[room:])
        matches.update((track.key, d) for track, d in zip(scene.tracks[len(tracks) :], free, strict=False))
    if len(matches) < len(scene.tracks) or observation.scan.scores is not None:  # evidence may have fallen
        scene = surviving(scene, stamp, rules)
    merged: list[tuple[Key, Key]] = []
    if len(scene.tracks) > 1 and matches:
        scene, merged = _without_duplicates(scene, matches, rules, observation.sensor.clutter_density)
    return Step(observation, scene, matches, nis, merged, unborn, repairs)


def surviving(scene: Scene, stamp: int, rules: TrackSettings) -> Scene:
    """The scene without the tracks that are lost by this stamp."""
    oldest = stamp - round(rules.timeout * 1e9)
    alive = [t for t, track in enumerate(scene.tracks) if track.vouched >= oldest and track.is_plausible]
    return scene if len(alive) == len(scene.tracks) else _only(scene, alive)


def _only(scene: Scene, kept: list[int]) -> Scene:
    tracks, states = [scene.tracks[t] for t in kept], [scene.states[t] for t in kept]
    return scene._replace(tracks=tracks, beliefs=scene.beliefs[kept], states=states)


def _nearby(forecast: Array, observation: Observation) -> Array:
    """A cheap gate on position alone, which keeps the cost linear in the number of tracks."""
    if not observation.detections:
        return _AGAINST_ALL[:0]
    detections = np.array([detection[:3] for detection in observation.detections])
    variance = TAIL * (forecast[:, XX] + forecast[:, YY]) + detections[:, 2].max()
    return within(forecast[:, :2], np.sqrt(observation.sensor.gate * variance), detections[:, :2])


def _with_births(
    scene: Scene, observation: Observation, free: list[int], engine: Engine, rules: TrackSettings
) -> Scene:
    if not free:
        return scene
    beliefs, summaries = engine.start(observation.measurements[free])
    if scene.tracks:
        beliefs = np.concatenate([scene.beliefs, beliefs])
    states = summaries.tolist()
    tracks = [Track.born_of(observation, d, state, rules) for d, state in zip(free, states, strict=True)]
    return scene._replace(
        tracks=scene.tracks + tracks, beliefs=np.ascontiguousarray(beliefs), states=scene.states + states
    )


def _without_duplicates(
    scene: Scene, matches: dict[Key, int], rules: TrackSettings, density: float
) -> tuple[Scene, list[tuple[Key, Key]]]:
    """Merge each track that was just detected with any other that is the same object."""
    tracks, states = scene.tracks, scene.states
    fresh = [t for t, track in enumerate(tracks) if track.key in matches]
    places = np.array([(state[0], state[1], 3 * math.sqrt(state[XX] + state[YY])) for state in states])
    gone: dict[int, int] = {}
    for a, k in within(places[:, :2], places[:, 2] + rules.min_separation, places[fresh, :2]).tolist():
        b = fresh[k]
        if (
            a != b
            and a not in gone
            and b not in gone
            and same_object(tracks[a], states[a], tracks[b], states[b], rules, density)
        ):
            worse, better = sorted((a, b), key=lambda t: tracks[t].rank)
            gone[worse] = better
            tracks[better] = tracks[better].joined(tracks[worse])
    if not gone:
        return scene, []
    merged = [(tracks[worse].key, tracks[better].key) for worse, better in gone.items()]
    return _only(scene, [t for t in range(len(tracks)) if t not in gone]), merged
