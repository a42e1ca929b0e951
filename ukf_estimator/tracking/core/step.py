"""The pure step that takes a scene through one scan."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from ...filters.linalg import Array
from ...loops import loop
from ...models import layout
from ...rows import Row, Table, blank, copied
from ...settings import Auto, TrackSettings
from ..filtering.engine import Engine
from . import candidates, existence, habits
from .association import DOUBT, assign, is_guest, slack
from .geometry import TINY
from .merging import merge
from .motion import judge_motion, note_acceleration
from .noise import learn_noise, note_error
from .scene import Draft, Rules, Scene
from .sensors import begin_scan, covers, end_scan
from .source import Observation
from .tables import NO_DETECTION, NOBODY, RULES, UNDECIDED


@dataclass(slots=True)
class Step:
    """One scan's effect. The tracks' `detection` and `nis` tell what each took."""

    observation: Observation
    scene: Scene
    merged: list[tuple[int, int]]  # the keys of a duplicate, and of the track that lives on for it
    unborn: int  # tracks that found no room
    repairs: int  # of covariances


def advance(before: Scene, observation: Observation, engine: Engine, rules: Rules) -> Step:
    draft, source, backend = Draft(before, observation, engine, rules), observation.source, engine.backend
    sensors, number = draft.sensors, draft.number

    # Predict each track to the scan, and try it with the detections near it.
    source.prepare(draft)
    prediction = engine.predict(draft.tracks, draft.beliefs, draft.stamp)
    draft.noise = _open[backend](
        draft.tracks, before.stamp, draft.stamp, sensors, observation.look, number, rules.table
    )
    pairs = source.pair(draft)
    updated = engine.update(prediction, pairs, source)

    # Choose among the pairs, and update the tracks with them.
    if (takers := assign(draft, pairs)) is not None:
        candidates.branch(draft, pairs, takers)
    engine.adopt(draft.beliefs, updated, pairs)
    claims = np.zeros(len(draft.detections))
    unclaimed, misplaced, repairs = _update[backend](draft.tracks, pairs, claims, sensors, number, rules.table)
    if misplaced:
        _relocate(draft, pairs)

    # Start candidates on what is left. Then judge every track by what its source has made of the scan.
    strays, unborn = candidates.start(draft, claims) if unclaimed else (0, 0)
    source.learn(draft)
    ended = _judge[backend](draft.tracks, draft.detections, strays, sensors, number, rules.table)
    merged = merge(draft) if len(draft.tracks) > 1 else []
    if ended or merged:
        draft.keep((~draft.tracks["ended"]).nonzero()[0])
    scene = Scene(draft.stamp, draft.tracks, draft.beliefs, sensors, draft.memories)
    return Step(observation, scene, merged, unborn, repairs)


def extrapolate(scene: Scene, stamp: int, engine: Engine, rules: Rules) -> Scene:
    """The scene at a later stamp, had no sensor looked meanwhile. Tracks whose time is up are marked as ended."""
    tracks, stamp = copied(scene.tracks), max(stamp, scene.stamp)
    engine.predict(tracks, scene.beliefs, stamp)
    _age[engine.backend](tracks, scene.stamp, stamp, rules.table)
    return replace(scene, stamp=stamp, tracks=tracks)


def make_rules(settings: TrackSettings, engine: Engine) -> Rules:
    table = blank(1, RULES)
    for name in ("confirm_evidence", "min_separation", "max_length", "min_travel"):
        table[name] = getattr(settings, name)
    table["timeout"] = round(settings.timeout * 1e9)
    table["ceiling"] = existence.ceiling(settings)
    table["fastest"] = engine.fastest
    table["learns_timeout"] = isinstance(settings.timeout, Auto)
    table["learns_separation"] = isinstance(settings.min_separation, Auto)
    return Rules(settings, table)


@loop
def _age(tracks: Table, since: int, stamp: int, rules: Table) -> None:
    for track in tracks:
        existence.age(track, stamp, (stamp - since) * 1e-9, rules[0])


@loop
def _open(tracks: Table, since: int, stamp: int, sensors: Table, looks: Table, number: int, rules: Table) -> float:
    """Set this scan's columns to what holds for a track that takes no detection. Returns the factor on the noise."""
    look = looks[0]
    begin_scan(sensors[number], look, stamp, number)
    for track in tracks:
        existence.age(track, stamp, (stamp - since) * 1e-9, rules[0])
        track.detection, track.heir, track.account = NO_DETECTION, NOBODY, existence.account_of(track, number)
        track.predicted, track.nis, track.gain = track.position, math.inf, 0.0
        track.exposure = 1.0 if covers(look, track) else 0.0
        track.is_new = track.disputed = track.hidden = track.refuted = False
        track.testimony, track.eligible = UNDECIDED, True
    return sensors[number].noise


@loop
def _update(
    tracks: Table, pairs: Table, claims: Array, sensors: Table, number: int, rules: Table
) -> tuple[int, int, int]:
    """Give each track the detection chosen for it, and note in `claims` how surely each detection is taken.

    Returns how many may start a track, how many tracks have yet to be relocated, and the repairs of covariances.
    """
    sensor, unclaimed, misplaced, repairs = sensors[number], 0, 0, 0
    for pair in pairs:
        repairs += pair.repairs > 0
        if pair.chosen:
            track = tracks[pair.track]
            claims[pair.detection] += candidates.claim(pair, track)
            pair.slack = slack(track, sensor)
            misplaced += pair.slack > 0
            _take(track, pair, sensor, rules[0])
    for claim in claims:
        unclaimed += claim < DOUBT
    return unclaimed, misplaced, repairs


def _take(track: Row, pair: Row, sensor: Row, rules: Row) -> None:
    reading = pair.reading
    # A detection passes on its persistent error in the measure that it moves the position.
    weight = 1 - (pair.var_x + pair.var_y) / max(track.var_x + track.var_y, TINY)
    note_error(track, reading.position - track.position, 1 - weight)
    track.bias += (1.0 if pair.slack else max(weight, 0.0)) * (reading.bias - track.bias)
    for index in range(layout.SUMMARY_WIDTH):
        track.summary[index] = pair.summary[index]
    track.detection, track.measured, track.fit = pair.detection, reading.position, pair.fit
    if sensor.look.locates:
        track.is_rough, track.leeway = False, 0j
    novelty = 1 - reading.repetition
    fit = habits.against_clutter(pair.fit, sensor)
    track.support += novelty * max(fit, 0.0)
    gain = min(fit + math.log(sensor.detection_probability), existence.MOST_PER_HIT) + reading.evidence
    existence.credit(track, novelty * gain, sensor, rules)


def _relocate(draft: Draft, pairs: Table) -> None:
    """Put each track that lay only roughly on its object where it has now been located."""
    found = pairs["slack"] > 0
    rows, loose, readings = pairs["track"][found], pairs["slack"][found], pairs["reading"]
    share = loose / (loose + (readings["var_x"] + readings["var_y"])[found] / 2)
    draft.shift(rows, share * (draft.tracks["measured"][rows] - draft.tracks["position"][rows]))


@loop
def _judge(tracks: Table, detections: Table, strays: int, sensors: Table, number: int, rules: Table) -> int:
    """Count the misses, and decide which tracks move, are confirmed or end. Returns how many end."""
    sensor, rule, ended = sensors[number], rules[0], 0
    end_scan(sensor, detections, strays)
    if sensor.look.learns_noise and not sensor.sees_parts:
        learn_noise(tracks, detections, sensor)
    for track in tracks:
        if not track.ended and not is_guest(track, number):
            is_detected = track.detection != NO_DETECTION
            if is_detected:
                track.testimonies[track.account] = track.testimony
                habits.note_hit(track, sensor)
            else:
                existence.debit(track, sensors, sensor, rule)
                candidates.give_up_if_vague(track, sensor)
            existence.sum_up(track, sensors, sensor.stamp, rule)
            candidates.settle_rivalry(track, tracks, sensor)
            if is_detected:
                judge_motion(track)
                candidates.promote(track, rule)
                note_acceleration(track, (track.seen - track.previous) * 1e-9)
        ended += track.ended
    return ended
