"""The pure step that takes a scene through one scan."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from ...filters.linalg import Array
from ...loops import loop
from ...models import layout
from ...rows import Table, as_array, blank, columns, copied
from ...settings import Auto, TrackSettings
from ..filtering.engine import Engine
from ..geometry import TINY
from ..tables.detections import Detection, Pair
from ..tables.evidence import Evidence
from ..tables.limits import Limits
from ..tables.sensor import Sensor, Setup, Traits
from ..tables.track import NO_DETECTION, NOBODY, UNDECIDED, Track
from . import estimates, existence, initiation
from .association import DOUBT, assign, is_foreign, slack
from .merging import merge
from .motion import judge_motion, note_acceleration
from .noise import learn_noise, note_error, with_noise
from .scene import Draft, Rules, Scene
from .sensor_model import Observation
from .sensors import begin_scan, covers, end_scan
from .shape import forget_shape, update_shape


@dataclass(slots=True)
class Step:
    """One scan's effect. The tracks' `detection` and `nis` tell what each took."""

    observation: Observation
    scene: Scene
    merged: list[tuple[int, int]]  # the keys of a duplicate, and of the track that lives on for it
    unborn: int  # tracks that found no room
    repairs: int  # of covariances


def advance(before: Scene, observation: Observation, engine: Engine, rules: Rules) -> Step:
    draft, model, backend = Draft(before, observation, engine, rules), observation.model, engine.backend
    sensors, number = draft.sensors, draft.number

    # Predict each track to the scan, and try it with the detections near it.
    if jump := model.frame_jump(draft.scan):
        draft.carry(jump)
    prediction = engine.predict(draft.tracks, draft.beliefs, draft.stamp)
    traits, memory = model.prepare(draft)
    draft.remember(memory)
    draft.noise_factor = _open[backend](
        draft.tracks, before.stamp, draft.stamp, sensors, draft.setup, traits, number, rules.limits
    )
    if draft.noise_factor != 1:
        draft.detections = with_noise(draft.detections, draft.noise_factor, backend)
    draft.detections, draft.details = model.calibrate(draft)
    pairs, absorbed = model.pair(draft)
    updated = engine.update(prediction, pairs, model)

    # Choose among the pairs, and update the tracks with them.
    if (takers := assign(draft, pairs)) is not None:
        initiation.branch(draft, pairs, takers)
    engine.adopt(draft.beliefs, updated, pairs)
    claims = np.zeros(len(draft.detections)) if absorbed is None else np.where(absorbed, math.inf, 0.0)
    unclaimed, misplaced, repairs = _update[backend](draft.tracks, pairs, claims, sensors, number, rules.limits)
    if misplaced:
        _relocate(draft, pairs)

    # Start candidates on what is left. Then judge every track by what its source has made of the scan.
    strays, unborn = initiation.start(draft, claims) if unclaimed else (0, 0)
    evidence, memory = model.evidence(draft)
    draft.remember(memory)
    if evidence is not None:
        _take_evidence[backend](draft.tracks, evidence, draft.stamp)
        if (shifts := columns(evidence).shift).any():
            draft.shift(shifts)
        engine.halt(draft.beliefs, columns(evidence).halts)
    ended = _judge[backend](draft.tracks, draft.detections, strays, sensors, number, rules.limits)
    merged = merge(draft) if len(draft.tracks) > 1 else []
    if ended or merged:
        draft.keep((~columns(draft.tracks).existence.ended).nonzero()[0])
    scene = Scene(draft.stamp, draft.tracks, draft.beliefs, sensors, draft.memories)
    return Step(observation, scene, merged, unborn, repairs)


def extrapolate(scene: Scene, stamp: int, engine: Engine, rules: Rules) -> Scene:
    """The scene at a later stamp, had no sensor looked meanwhile. Tracks whose time is up are marked as ended."""
    tracks, stamp = copied(scene.tracks), max(stamp, scene.stamp)
    engine.predict(tracks, scene.beliefs, stamp)
    _age[engine.backend](tracks, scene.stamp, stamp, rules.limits)
    return replace(scene, stamp=stamp, tracks=tracks)


def make_rules(settings: TrackSettings, engine: Engine) -> Rules:
    table = blank(1, Limits)
    for name in ("confirm_evidence", "min_separation", "max_length", "min_travel"):
        as_array(table)[name] = getattr(settings, name)
    columns(table).timeout[:] = round(settings.timeout * 1e9)
    columns(table).ceiling[:] = existence.ceiling(settings)
    columns(table).fastest[:] = engine.fastest
    columns(table).learns_timeout[:] = isinstance(settings.timeout, Auto)
    columns(table).learns_separation[:] = isinstance(settings.min_separation, Auto)
    return Rules(settings, table)


@loop
def _age(tracks: Table[Track], since: int, stamp: int, rules: Table[Limits]) -> None:
    for track in tracks:
        existence.age(track.existence, stamp, (stamp - since) * 1e-9, rules[0])


@loop
def _open(
    tracks: Table[Track],
    since: int,
    stamp: int,
    sensors: Table[Sensor],
    setups: Table[Setup],
    traits: Table[Traits],
    number: int,
    rules: Table[Limits],
) -> float:
    """Set this scan's columns to what holds for a track that takes no detection. Returns the factor on the noise."""
    setup = setups[0]
    begin_scan(sensors[number], setup, traits[0], stamp, number)
    for track in tracks:
        existence.age(track.existence, stamp, (stamp - since) * 1e-9, rules[0])
        track.match.detection, track.match.survivor, track.existence.slot = (
            NO_DETECTION,
            NOBODY,
            existence.slot_of(track.existence, number),
        )
        track.match.predicted, track.match.nis, track.existence.score_gain = track.state.position, math.inf, 0.0
        track.match.predicted_velocity = track.state.velocity
        track.match.visibility = 1.0 if covers(setup, track.state) else 0.0
        track.birth.is_new = track.birth.is_disputed = track.match.is_occluded = track.match.in_free_space = False
        track.match.motion, track.match.may_confirm = UNDECIDED, True
    return sensors[number].noise


@loop
def _update(
    tracks: Table[Track], pairs: Table[Pair], claims: Array, sensors: Table[Sensor], number: int, rules: Table[Limits]
) -> tuple[int, int, int]:
    """Give each track the detection chosen for it, and note in `claims` how surely each detection is taken.

    Returns how many may start a track, how many tracks have yet to be relocated, and the repairs of covariances.
    """
    sensor, unclaimed, misplaced, repairs = sensors[number], 0, 0, 0
    for pair in pairs:
        repairs += pair.state.repairs > 0
        if pair.chosen:
            track = tracks[pair.track]
            claims[pair.detection] += initiation.claim(pair, track)
            pair.slack = slack(track, sensor)
            misplaced += pair.slack > 0
            _take(track, pair, sensor, rules[0])
    for claim in claims:
        unclaimed += claim < DOUBT
    return unclaimed, misplaced, repairs


def _take(track: Track, pair: Pair, sensor: Sensor, rules: Limits) -> None:
    reading = pair.adapted
    # A detection passes on its persistent error in the measure that it moves the position.
    weight = 1 - (pair.state.var_x + pair.state.var_y) / max(track.state.var_x + track.state.var_y, TINY)
    note_error(track, reading.position - track.state.position, 1 - weight)
    track.centre.variance += (1.0 if pair.slack else max(weight, 0.0)) * (reading.bias_variance - track.centre.variance)
    for index in range(layout.SUMMARY_WIDTH):
        track.state.numbers[index] = pair.state.numbers[index]
    track.match.nis = pair.state.nis
    track.match.detection, track.match.measured, track.match.log_ratio = (
        pair.detection,
        reading.position,
        pair.log_ratio,
    )
    if sensor.traits.locates:
        track.centre.is_approximate, track.centre.tolerance = False, 0j
    novelty = 1 - reading.repetition
    fit = estimates.against_clutter(pair.log_ratio, sensor)
    track.motion.support += novelty * max(fit, 0.0)
    gain = min(fit + math.log(sensor.detection_probability), existence.MOST_PER_HIT) + reading.score
    existence.credit(track.existence, novelty * gain, sensor, rules)


def _relocate(draft: Draft, pairs: Table[Pair]) -> None:
    """Put each track that lay only roughly on its object where it has now been located."""
    found = columns(pairs).slack > 0
    rows, loose, readings = columns(pairs).track[found], columns(pairs).slack[found], columns(pairs).adapted
    share = loose / (loose + (readings.var_x + readings.var_y)[found] / 2)
    offsets = np.zeros(len(draft.tracks), complex)
    offsets[rows] = share * (columns(draft.tracks).match.measured[rows] - columns(draft.tracks).state.position[rows])
    draft.shift(offsets)


@loop
def _take_evidence(tracks: Table[Track], table: Table[Evidence], stamp: int) -> None:
    for row in range(len(tracks)):
        track, evidence = tracks[row], table[row]
        match = track.match
        match.visibility, match.is_occluded, match.in_free_space = (
            evidence.visibility,
            evidence.is_occluded,
            evidence.in_free_space,
        )
        match.motion, match.may_confirm = evidence.motion, evidence.may_confirm
        track.box, track.surface, track.existence.is_spared = evidence.box, evidence.surface, evidence.is_spared
        if evidence.forgets_shape:
            forget_shape(track.shape)
        if match.detection != NO_DETECTION:
            evidence.shift += update_shape(track.shape, evidence.shape, track.state, track.motion, stamp)
            track.shape.is_whole, track.motion.is_scenery = evidence.is_whole, evidence.is_scenery
            track.centre.tolerance, track.centre.is_approximate = evidence.tolerance, evidence.is_approximate
            track.motion.support = max(track.motion.support, evidence.least_support)
            track.existence.max_lifetime = evidence.max_lifetime
            own = track.existence.by_sensor[track.existence.slot]
            own.score = min(own.score, evidence.max_score)
            for index in range(3):
                track.motion.noise_scale[index] = evidence.noise_scale[index]


@loop
def _judge(
    tracks: Table[Track],
    detections: Table[Detection],
    strays: int,
    sensors: Table[Sensor],
    number: int,
    rules: Table[Limits],
) -> int:
    """Count the misses, and decide which tracks move, are confirmed or end. Returns how many end."""
    sensor, rule, ended = sensors[number], rules[0], 0
    end_scan(sensor, detections, strays)
    if sensor.setup.learns_noise and not sensor.traits.sees_parts:
        learn_noise(tracks, detections, sensor)
    for track in tracks:
        if not track.existence.ended and not is_foreign(track.birth, number):
            is_detected = track.match.detection != NO_DETECTION
            if is_detected:
                track.existence.by_sensor[track.existence.slot].motion = track.match.motion
                estimates.note_hit(track, sensor)
            else:
                existence.debit(track, sensors, sensor, rule)
                initiation.give_up_if_vague(track, sensor)
            existence.sum_up(track, sensors, sensor.stamp, rule)
            initiation.settle_rivalry(track, tracks, sensor)
            if is_detected:
                judge_motion(track)
                initiation.promote(track, rule)
                note_acceleration(track, (track.existence.last_hit - track.existence.previous_hit) * 1e-9)
        ended += track.existence.ended
    return ended
