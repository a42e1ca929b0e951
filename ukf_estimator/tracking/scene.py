"""All tracks at one moment, and the pure step that takes them through one scan."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ..filters.linalg import Array
from ..settings import TrackSettings
from . import existence
from .association import Pairs, assign, gate
from .engine import Engine, Prediction
from .measurements import Observation, Surroundings
from .merging import merge
from .motion import judge_motion
from .scores import shortened_run
from .sensors import SensorState, bit, reporting_sensors
from .tables import NO_DETECTION, TRACK, put, select, stack

FURTHER_RETURNS = 2  # that update one track in one scan, beside its first
CLOSE_FIT = 3.0  # NIS under which a radar's own track takes a further return, which may be a neighbour's


class Scene(NamedTuple):
    """Never changed once its step is done."""

    stamp: int
    tracks: Array  # of TRACK, at the stamp
    beliefs: Array  # the filter's own form of each track, when it was last detected
    sensors: Mapping[str, SensorState]

    def only(self, rows: Array) -> Scene:
        """A copy with these tracks."""
        return Scene(self.stamp, select(self.tracks, rows), self.beliefs.take(rows, 0), self.sensors)


EMPTY = Scene(-(2**63), np.zeros(0, TRACK), np.empty((0, 0, 0)), {})


class Step(NamedTuple):
    """One scan's effect. The tracks' `detection` and `nis` tell what each took."""

    observation: Observation
    scene: Scene
    merged: list[tuple[int, int]]  # the keys of a duplicate, and of the track that lives on for it
    unborn: int  # detections that found no room for a track
    repairs: int
    clutter: float  # the density with which it was weighed

    def matches(self) -> dict[int | None, float]:
        """The key of each track that took a detection, and the NIS: infinite if the track was born of it."""
        tracks = self.scene.tracks
        rows = zip(tracks["key"].tolist(), tracks["nis"].tolist(), tracks["detection"].tolist(), strict=True)
        return {key: nis for key, nis, detection in rows if detection != NO_DETECTION}


class Hypotheses(NamedTuple):
    """What would come of each pair of a track and a detection."""

    pairs: Pairs
    beliefs: Array
    summaries: Array
    detections: Array  # as adapted to their tracks
    fit: Array  # log likelihood of the detection under the track, against clutter
    gain: Array  # log odds that it is of the track, rather than clutter beside a miss


def advance(before: Scene, observation: Observation, engine: Engine, rules: TrackSettings) -> Step:
    stamp, name = observation.scan.stamp, observation.scan.sensor
    sensor = before.sensors.get(name) or SensorState(observation.sensor_index, stamp, observation.lookout)
    observation = sensor.weighed(observation, before.sensors)
    clutter = sensor.clutter_density(observation.sensor.clutter_density)

    scene, prediction = predict(before, stamp, engine, rules)
    pairs = gate(scene.tracks, observation, clutter)
    hypotheses = hypothesise(scene, prediction, pairs, observation, engine, clutter)
    chosen = assign(hypotheses.pairs, hypotheses.gain)
    update(scene, hypotheses, chosen, observation, engine, rules)
    coast(scene, observation, sensor, engine)
    unassociated = leftovers(observation, hypotheses.pairs.detections[chosen])
    unassociated = absorb(scene, observation, unassociated, engine, clutter)
    scene, starters, unborn = initiate(scene, observation, unassociated, engine, rules)
    judge(scene, observation, engine, rules)
    scene = delete(scene, stamp, rules)
    scene, merged = merge_duplicates(scene, rules, clutter)

    scene = scene._replace(sensors={**before.sensors, name: sensor.after(observation, scene.tracks, starters)})
    return Step(observation, scene, merged, unborn, int(hypotheses.summaries["repairs"].sum()), clutter)


def predict(before: Scene, stamp: int, engine: Engine, rules: TrackSettings) -> tuple[Scene, Prediction]:
    """A new scene at the stamp, which the rest of the step may change in place."""
    scene = before.only(existence.is_alive(before.tracks, stamp, rules).nonzero()[0])._replace(stamp=stamp)
    tracks = scene.tracks
    prediction = engine.predict(scene.beliefs, (stamp - tracks["seen"]) * 1e-9, tracks["agility"])
    tracks["summary"] = prediction.summaries["summary"]
    tracks["detection"] = NO_DETECTION
    tracks["nis"], tracks["gain"] = np.inf, 0.0
    existence.age(tracks, (stamp - before.stamp) * 1e-9, rules)
    return scene, prediction


def hypothesise(
    scene: Scene, prediction: Prediction, pairs: Pairs, observation: Observation, engine: Engine, clutter: float
) -> Hypotheses:
    tracks = select(scene.tracks, pairs.tracks)
    detections = select(observation.detections, pairs.detections)
    if len(tracks) and observation.kind.pair(observation, tracks, pairs.detections, detections):
        (possible,) = (detections["affinity"] > -np.inf).nonzero()
        tracks, detections = select(tracks, possible), select(detections, possible)
        pairs = Pairs(pairs.tracks[possible], pairs.detections[possible])
    beliefs, summaries = engine.update(prediction, pairs.tracks, observation.kind, detections)
    likelihood = summaries["log_likelihood"] + detections["log_volume"] + detections["affinity"]
    detected = existence.chance_of_detection(tracks, observation)
    odds = detected / (1 - detected) / existence.rival_clutter(tracks, clutter)
    gain = np.where(summaries["nis"] <= observation.sensor.gate, likelihood + np.log(odds), 0.0)
    return Hypotheses(pairs, beliefs, summaries, detections, likelihood - np.log(clutter), gain)


def update(
    scene: Scene, hypotheses: Hypotheses, chosen: Array, observation: Observation, engine: Engine, rules: TrackSettings
) -> None:
    """Give each track the detection chosen for it. One that has none keeps the NIS of a refused one."""
    tracks, pairs = scene.tracks, hypotheses.pairs
    tracks["nis"][pairs.tracks] = hypotheses.summaries["nis"]
    if not len(chosen):
        return
    rows, taken = pairs.tracks[chosen], pairs.detections[chosen]
    predicted = tracks["position"][rows]
    spread = (tracks["var_x"] + tracks["var_y"])[rows]
    scene.beliefs[rows] = hypotheses.beliefs[chosen]
    tracks["summary"][rows] = hypotheses.summaries["summary"][chosen]
    tracks["detection"][rows] = taken
    tracks["measured"][rows] = hypotheses.detections["position"][chosen]
    # A detection passes on its persistent error in the measure that it moves the position.
    weight = 1 - (tracks["var_x"] + tracks["var_y"])[rows] / spread
    tracks["bias"][rows] += np.maximum(weight, 0.0) * (hypotheses.detections["bias"][chosen] - tracks["bias"][rows])
    _note_source(tracks, rows, observation)
    existence.credit(tracks, rows, hypotheses.fit[chosen], observation, rules)
    _learn(scene, rows, observation, predicted, engine)


def coast(scene: Scene, observation: Observation, sensor: SensorState, engine: Engine) -> None:
    """A miss counts against a track that was in view, unless another sensor still has it.

    A lidar does refute what a radar has only begun to see.
    """
    tracks = scene.tracks
    missed = tracks["detection"] == NO_DETECTION
    if not np.count_nonzero(missed):
        return
    tracks["holders"][missed] &= ~bit(sensor.number)
    held = tracks["holders"] & reporting_sensors(scene.sensors, scene.stamp) != 0
    if observation.sensor.type == "lidar":
        held &= tracks["confirmed"] | tracks["centred"] & (tracks["seen_by"] & bit(sensor.number) == 0)
    elif observation.is_extended:  # which things give a radar an echo, and from which side, is past knowing
        held |= tracks["seen_by"] & bit(sensor.number) == 0
    in_view = missed * observation.kind.visibility(observation, tracks)
    existence.debit(tracks, in_view * ~held, observation, (scene.stamp - sensor.stamp) * 1e-9)
    tracks["run"] *= (in_view == 0) | (tracks["seen_by"] & bit(sensor.number) == 0)
    if observation.scan.scores is not None:
        tracks["scored_run"] = np.where(in_view > 0, shortened_run(tracks["scored_run"]), tracks["scored_run"])
    if observation.sensor.type == "lidar":
        tracks["centred"] &= in_view == 0
    if observation.scan.sweep:  # or what stands would drift off with its outline's last slide
        engine.halt(scene.beliefs, (in_view > 0) & tracks["raw"] & (tracks["proof"] <= 0))


def leftovers(observation: Observation, taken: Array) -> Array:
    """The indices of the detections that no track took."""
    return (np.bincount(taken, minlength=len(observation.detections)) == 0).nonzero()[0]


def absorb(scene: Scene, observation: Observation, unassociated: Array, engine: Engine, clutter: float) -> Array:
    """Let each detected track take its further returns too. Returns the indices of those that are nobody's."""
    if not observation.is_extended or not len(unassociated):
        return unassociated
    (rows,) = (scene.tracks["detection"] != NO_DETECTION).nonzero()
    if not len(rows):
        return unassociated
    own = scene.only(rows)
    rest = observation._replace(detections=select(observation.detections, unassociated), is_further=True)
    pairs, taken = gate(own.tracks, rest, clutter), np.zeros(len(unassociated), bool)
    for _ in range(FURTHER_RETURNS):
        if not len(pairs.tracks):
            break
        prediction = engine.predict(own.beliefs, np.zeros(len(rows)), own.tracks["agility"])
        hypotheses = hypothesise(own, prediction, pairs, rest, engine, clutter)
        pairs, plausible = hypotheses.pairs, hypotheses.gain > 0
        is_radars_own = own.tracks["confirmed"] & ~own.tracks["centred"]
        plausible &= (hypotheses.summaries["nis"] < CLOSE_FIT) | ~is_radars_own[pairs.tracks]
        chosen = assign(pairs, hypotheses.gain * plausible)
        updated, taken[pairs.detections[plausible]] = pairs.tracks[chosen], True
        own.beliefs[updated] = hypotheses.beliefs[chosen]
        own.tracks["summary"][updated] = hypotheses.summaries["summary"][chosen]
        plausible &= ~np.isin(pairs.detections, pairs.detections[chosen])
        pairs = Pairs(pairs.tracks[plausible], pairs.detections[plausible])
    scene.beliefs[rows] = own.beliefs
    scene.tracks["mean"][rows] = own.tracks["mean"]
    scene.tracks["covariance"][rows] = own.tracks["covariance"]
    return unassociated[~taken]


def initiate(
    scene: Scene, observation: Observation, unassociated: Array, engine: Engine, rules: TrackSettings
) -> tuple[Scene, int, int]:
    """Start a tentative track on each of these detections.

    Also returns how many might have started one, and how many of those found no room.
    """
    if not len(unassociated) or observation.sensor.refines_only:
        return scene, len(unassociated), 0
    sweeps = [(one.stamp, one.sweep) for one in scene.sensors.values() if one.sweep]
    starters, detections = observation.kind.starters(
        observation, unassociated, Surroundings(scene.stamp, scene.tracks, sweeps)
    )
    indices = starters[: max(rules.max_count - len(scene.tracks), 0)]
    if not len(indices):
        return scene, len(starters), len(starters)
    detections, new = detections[: len(indices)], np.zeros(len(indices), TRACK)
    beliefs, summaries = engine.start(observation.kind, detections)
    new["summary"], new["nis"] = summaries["summary"], np.inf
    new["key"], new["detection"] = observation.keys(indices), indices
    new["born"] = new["seen"] = new["previous"] = new["sustained"] = scene.stamp
    new["key"][1:] += np.arange(1, len(new)) * (np.diff(indices) == 0)  # rival readings of one detection
    new["birthplace"] = new["waypoint"] = new["measured"] = detections["position"]
    new["bias"] = detections["bias"]
    _note_source(new, np.arange(len(new)), observation)
    new["evidence"] = existence.bounded(detections["evidence"], rules)
    new["presence"] = new["agility"] = new["run"] = 1
    _learn(Scene(scene.stamp, new, beliefs, {}), np.arange(len(new)), observation, new["position"], engine)
    beliefs = np.concatenate([scene.beliefs, beliefs]) if len(scene.tracks) else np.ascontiguousarray(beliefs)
    grown = scene._replace(tracks=stack(scene.tracks, new), beliefs=beliefs)
    return grown, len(starters), len(starters) - len(indices)


def judge(scene: Scene, observation: Observation, engine: Engine, rules: TrackSettings) -> None:
    """Which tracks move, and which are to be reported."""
    judge_motion(scene.tracks, scene.tracks["detection"] != NO_DETECTION)
    existence.confirm(scene.tracks, rules)
    existence.doubt_speeds(scene.tracks, engine.fastest)
    existence.leave_out_distant(scene.tracks, observation, scene.sensors)


def delete(scene: Scene, stamp: int, rules: TrackSettings) -> Scene:
    """The scene without the tracks that are lost by this stamp."""
    (alive,) = existence.is_alive(scene.tracks, stamp, rules).nonzero()
    return scene if len(alive) == len(scene.tracks) else scene.only(alive)


def merge_duplicates(scene: Scene, rules: TrackSettings, clutter: float) -> tuple[Scene, list[tuple[int, int]]]:
    if len(scene.tracks) < 2 or not (heirs := merge(scene.tracks, rules, clutter)):
        return scene, []
    keys = scene.tracks["key"].tolist()
    merged = [(keys[duplicate], keys[heir]) for duplicate, heir in heirs.items()]
    return scene.only(np.delete(np.arange(len(keys)), list(heirs))), merged


def _note_source(tracks: Array, rows: Array, observation: Observation) -> None:
    tracks["holders"][rows] |= bit(observation.sensor_index)
    tracks["seen_by"][rows] |= bit(observation.sensor_index)
    if observation.is_extended:
        tracks["echoes"][rows] = True
    elif observation.sensor.type == "lidar":
        tracks["centred"][rows] = True


def _learn(scene: Scene, rows: Array, observation: Observation, predicted: Array, engine: Engine) -> None:
    if not observation.kind.learns(observation, scene.tracks):
        return
    tracks = select(scene.tracks, rows)
    if (shift := observation.kind.learn(observation, tracks, predicted)) is not None:
        for column in ("position", "measured", "birthplace", "trace_position", "shifted"):
            tracks[column] += shift
        engine.shift(scene.beliefs, rows, shift)
    put(scene.tracks, rows, tracks)
