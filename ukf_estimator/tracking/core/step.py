"""The pure step that takes a scene through one scan: predict, associate, update, and manage the tracks."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from ...filters.linalg import Array
from ...loops import loop
from ...rows import Table, blank, columns, copied
from ...settings import Auto, TrackSettings
from ..filtering.engine import Engine
from ..tables.detections import Detection, Pair
from ..tables.evidence import Evidence
from ..tables.limits import Limits
from ..tables.sensor import Sensor, Setup, Traits
from ..tables.track import NO_DETECTION, NOBODY, Track
from . import association, centre, estimates, existence, initiation, motion, noise, shape
from .association import DOUBT, is_foreign
from .merging import merge
from .scene import Draft, Rules, Scene
from .sensor_model import Observation
from .sensors import begin_scan, covers


@dataclass(slots=True)
class Step:
    """One scan's effect. Each track's `match` tells what it took."""

    observation: Observation
    detections: Table[Detection]  # the observation's, with what had been learnt of the sensor
    scene: Scene
    merged: list[tuple[int, int]]  # the keys of a duplicate, and of the track that lives on for it
    unborn: int  # tracks that found no room
    repairs: int  # of covariances
    is_crowded: bool  # there were too many pairs to try them all


def advance(before: Scene, observation: Observation, engine: Engine, rules: Rules) -> Step:
    draft, model, backend = Draft(before, observation, engine, rules), observation.model, engine.backend
    sensors, number, stamp, limits = draft.sensors, draft.number, draft.stamp, draft.limits

    # Predict each track, and what the sensor is like.
    if error := model.pose_error(draft):
        draft.carry(error)
    prediction = engine.predict(draft.tracks, draft.beliefs, stamp, number)
    traits, draft.memory = model.prepare(draft)
    draft.noise_factor = _predict[backend](
        draft.tracks, draft.detections, sensors, draft.setup, traits, limits, number, before.stamp, stamp
    )
    if draft.noise_factor != 1:
        draft.detections = noise.with_noise(draft.detections, draft.noise_factor, backend)
    draft.detections, draft.details, draft.memory = model.calibrate(draft)

    # Associate: try each track with the detections near it, and choose among those pairs.
    pairs, absorbed = model.pair(draft)
    updated = engine.update(prediction, pairs, model)
    if (takers := association.assign(draft, pairs)) is not None:
        initiation.branch(draft, pairs, takers)

    # Update the tracks with the chosen pairs, and start new ones on the detections that are left.
    engine.adopt(draft.beliefs, updated, pairs)
    claims = np.zeros(len(draft.detections)) if absorbed is None else np.where(absorbed, math.inf, 0.0)
    unclaimed, repairs, is_crowded = _update[backend](draft.tracks, pairs, claims, sensors, number, limits)
    strays, unborn = initiation.start(draft, claims) if unclaimed else (0, 0)
    evidence, draft.memory = model.evidence(draft)
    if evidence is not None and _take_evidence[backend](draft.tracks, evidence, stamp):
        draft.shift(columns(evidence).shift)

    # Manage: confirm, end and merge tracks.
    ended, lasted = _manage[backend](draft.tracks, draft.detections, claims, strays, sensors, number, limits)
    if lasted:
        draft.remember_births()
    merged = merge(draft) if len(draft.tracks) > 1 else []
    if ended or merged:
        draft.keep((~columns(draft.tracks).existence.ended).nonzero()[0])
    return Step(observation, draft.detections, draft.finish(), merged, unborn, repairs, is_crowded)


def extrapolate(scene: Scene, stamp: int, engine: Engine, rules: Rules) -> Scene:
    """The scene at a later stamp, had no sensor looked meanwhile. Tracks whose time is up are marked as ended."""
    tracks, stamp = copied(scene.tracks), max(stamp, scene.stamp)
    engine.predict(tracks, scene.beliefs, stamp)
    _coast[engine.backend](tracks, scene.stamp, stamp, rules.limits)
    return replace(scene, stamp=stamp, tracks=tracks)


def make_rules(settings: TrackSettings, engine: Engine) -> Rules:
    limits = blank(1, Limits)
    limit = columns(limits)
    limit.timeout[:], limit.learns_timeout[:] = round(settings.timeout * 1e9), isinstance(settings.timeout, Auto)
    limit.min_separation[:] = settings.min_separation
    limit.learns_separation[:] = isinstance(settings.min_separation, Auto)
    limit.max_length[:], limit.min_travel[:] = settings.max_length, settings.min_travel
    limit.confirm_evidence[:], limit.fastest[:] = settings.confirm_evidence, engine.fastest
    limit.even_score[:] = min(existence.EVEN_SCORE, settings.confirm_evidence - 0.5)  # what is confirmed is likely
    return Rules(settings, limits)


@loop
def _coast(tracks: Table[Track], since: int, stamp: int, limits: Table[Limits]) -> None:
    for track in tracks:
        existence.predict(track.existence, stamp, (stamp - since) * 1e-9, NOBODY, limits[0])


@loop
def _predict(
    tracks: Table[Track],
    detections: Table[Detection],
    sensors: Table[Sensor],
    setups: Table[Setup],
    traits: Table[Traits],
    limits: Table[Limits],
    number: int,
    since: int,
    stamp: int,
) -> float:
    """All but the states, which the filter has predicted. Returns the factor on the sensor's noise."""
    sensor = sensors[number]
    begin_scan(sensor, setups[0], traits[0], stamp, number)
    estimates.fade(sensor.tally, sensor)
    estimates.estimate(sensor.estimates, sensor, detections)
    sensor.estimates.noise_factor = noise.noise_factor(sensor)
    for track in tracks:
        existence.predict(track.existence, stamp, (stamp - since) * 1e-9, number, limits[0])
        association.expect(track.match, track.state, covers(sensor.setup, track.state))
        initiation.open_scan(track.birth)
    return sensor.estimates.noise_factor


@loop
def _update(
    tracks: Table[Track], pairs: Table[Pair], claims: Array, sensors: Table[Sensor], number: int, limits: Table[Limits]
) -> tuple[int, int, bool]:
    """Give each track the detection chosen for it, and note in `claims` how surely each detection is taken.

    Returns how many may start a track, the repairs of covariances, and whether the scan was crowded.
    """
    sensor, unclaimed, repairs = sensors[number], 0, 0
    for pair in pairs:
        repairs += pair.state.repairs > 0
        if pair.chosen:
            track, detection = tracks[pair.track], pair.adapted
            claims[pair.detection] += initiation.claim(pair, track)
            association.note_match(track.match, track.state, pair)
            centre.take_detection(
                track.centre, detection, max(1 - track.match.noise_share, detection.offset_share), sensor
            )
            track.state = pair.state
            kinematic = existence.kinematic_score(pair.log_ratio, sensor)
            motion.support(track.motion, 0.0, max(kinematic, 0.0))
            existence.hit(track.existence, kinematic, detection, sensor, limits[0])
    for claim in claims:
        unclaimed += claim < DOUBT
    return unclaimed, repairs, sensor.pairs > association.MOST_PAIRS


@loop
def _take_evidence(tracks: Table[Track], table: Table[Evidence], stamp: int) -> bool:
    """Returns whether any track's centre is to be shifted."""
    shifts = False
    for row in range(len(tracks)):
        track, evidence = tracks[row], table[row]
        association.note_evidence(track.match, evidence)
        if track.match.detection != NO_DETECTION:
            evidence.shift += shape.update_shape(track.shape, evidence.shape, track.state, track.motion, stamp)
            shape.set_whole(track.shape, evidence.is_whole)
            centre.take_evidence(track.centre, evidence)
            motion.take_evidence(track.motion, evidence)
            track.surface = evidence.surface
            shifts |= evidence.shift != 0
    return shifts


@loop
def _manage(
    tracks: Table[Track],
    detections: Table[Detection],
    claims: Array,
    strays: int,
    sensors: Table[Sensor],
    number: int,
    limits: Table[Limits],
) -> tuple[int, int]:
    """Count the misses, and decide which tracks move, are confirmed or end. Counts those that end, and that last."""
    sensor, limit, ended, lasted = sensors[number], limits[0], 0, 0
    # One detection in a scan is the target itself or an outlier, so it is never counted as clutter.
    sensor.detections, sensor.strays = len(detections), max(min(strays + _count_chains(tracks), len(detections) - 1), 0)
    estimates.count_scan(sensor.tally, detections, sensor.strays, strays)
    noise.learn_noise(sensor.tally, tracks, detections, claims, sensor)
    for track in tracks:
        if not (track.existence.ended or is_foreign(track.birth, number)):
            is_hit = track.match.detection != NO_DETECTION
            if is_hit:
                _learn_from_hit(track, sensor)
            else:
                if track.match.is_occluded:
                    existence.wait_while_occluded(track.existence, track.motion.moving, sensor, limit)
                existence.miss(track.existence, track.match, track.state, sensors, sensor)
            existence.combine(track.existence, track.match, track.state, sensors, sensor.stamp, limit)
            if initiation.settle_hypothesis(track, tracks, sensor):
                existence.end(track.existence)
            if is_hit:
                motion.take_verdict(track.motion, track.state, track.existence)
                motion.judge_motion(track.motion, track.state)
                initiation.confirm_if_earned(track, limit)
                elapsed = (track.existence.last_hit - track.existence.previous_hit) * 1e-9
                motion.note_acceleration(track.motion, track.state, track.existence, elapsed)
                motion.set_dynamics(track.motion, track.state, track.shape, track.centre, track.existence.hits, sensor)
        ended, lasted = ended + track.existence.ended, lasted + track.birth.has_just_lasted
    return ended, lasted * (sensor.traits.learning_weight > 0)


def _count_chains(tracks: Table[Track]) -> int:
    """The detections that young tracks took with little to show for it. Dense clutter would hide in such chains."""
    count = 0
    for track in tracks:
        is_young = 1 < track.existence.hits <= estimates.RUN and not (track.existence.confirmed or track.birth.is_new)
        count += is_young and track.match.detection != NO_DETECTION and track.match.log_ratio < DOUBT
    return count


def _learn_from_hit(track: Track, sensor: Sensor) -> None:
    misses, weight = existence.close_gap(track.existence, track.match, sensor), sensor.traits.learning_weight
    if track.existence.hits > estimates.RUN:
        estimates.count_hit(sensor.tally, misses, weight * track.existence.confirmed)
    if track.existence.confirmed and weight:
        estimates.count_reach(sensor.tally, track.state.position, sensor.setup)
    if initiation.note_lasting(track.birth, track.existence.hits, track.match, sensor.number):
        is_moving, has_arrived = not track.state.standing > existence.LIKELY, sensor.scans > track.existence.hits
        estimates.count_lasting(sensor.tally, track.state.velocity, is_moving, has_arrived, weight)
