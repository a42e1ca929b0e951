"""The pipeline's condition in words: what is wrong, and which parameter to change."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple

from ..checks.barren import Cause
from ..checks.consistency import Verdict
from ..checks.health import SensorHealth
from ..pipeline import MessagePipeline
from ..sensing.frames import OTHER_CLOCK_HINT
from ..settings import SensorSettings, TrackSettings
from ..settings.definitions import NOISE_KEYS
from .calibration import alignment_warnings, disagreement_warning, doppler_warnings
from .following import following_values, following_warnings
from .poses import own_pose_remedy, pose_values, pose_warnings

OK, WARN = 0, 1
NO_TRACK = "given no track"
LEARNT = "detection_probability", "clutter_density", "noise_factor"

# What a sensor without a warning says, by the verdict on its NIS
ALL_WELL = {
    "unknown": "no action needed: NIS unknown, as few measurements have gone to a track",
    "consistent": "no action needed: NIS consistent: detections lie as near their predictions as is expected",
    "underconfident": "no action needed: NIS underconfident: detections lie nearer their predictions than is expected",
    "overconfident": "NIS overconfident",  # which always comes with a warning
}

# What to do about each cause of a drop. Causes that are not here are routine, and only counted.
REMEDIES = {
    "no_transform": "check world_frame and TF, or set {name}.mount (and odometry_topic on a robot); "
    "if TF is only slow, raise time.transform_timeout",
    "stuck_stamp": "set {name}.stamp_source to receipt",
    "too_old": "check the stamps, or raise time.max_delay if it is only late",
    "future_stamp": "check the driver's clock",
    "bad_stamp": "check {name}.time_offset, or set {name}.stamp_source to receipt",
    "missing_field": "check {name}.type, {name}.score_field and, for radar, {name}.doppler_field",
    "malformed": "check the driver",
    "not_finite": "check the driver",
    "bad_covariance": "check the driver",
    "too_large": "see {name}.max_range and {name}.cluster_distance",
    "overload": "crop with {name}.max_range and {name}.min_height, or lower the rate",
    "lost_in_transport": "publish reliably, and leave {name}.reliability at auto",
    "queue_full": "raise {name}.queue_depth",
    "internal_error": "please report this, with the log",
}

# Why detections give no track
BARREN = {
    Cause.REFINES_ONLY: "{name}.refines_only is true, and no other sensor starts one for them",
    Cause.TIMEOUT: "tracks.timeout is shorter than the time between scans; raise it, or leave it at auto",
    Cause.TRAVEL: "nothing has moved as far as tracks.min_travel; lower it to see what stands",
    Cause.SCORES: "their scores are too low; if they are of real objects, set {name}.score_weight to 0",
    Cause.CLUTTER: "{name}.clutter_density explains them all; lower it or leave it at auto, and check {noise}",
    Cause.EVIDENCE: "they come again, but too seldom or among too much clutter; "
    "lower tracks.confirm_evidence, {name}.detection_probability or {name}.clutter_density",
    Cause.SCATTER: "they do not come again where an object could have got to; "
    "unless they are clutter, check the sensor's pose, stamps and units, or raise {noise}",
}


PoseRemedy = Callable[[str, str], str]  # from why a pose is missing and the usual remedy, to a better one


class Status(NamedTuple):
    name: str
    summary: str  # for when there is no warning
    warnings: list[str]
    values: dict[str, str | int | float]

    @property
    def level(self) -> int:
        return WARN if self.warnings else OK

    @property
    def message(self) -> str:
        return " | ".join(self.warnings) or self.summary


def filter_status(pipeline: MessagePipeline, stamp: int, events: Mapping[str, int]) -> Status:
    """`events` are the tracker's that are recent enough to warn of."""
    tracker, warnings = pipeline.tracker, []
    if events.get("track_limit"):
        warnings.append("the limit on tracks is reached: raise tracks.max_count, or crop the scene")
    if events.get("crowded_scans"):
        warnings.append(
            "a scan has too many detections near each track to try them all: they may be a raw cloud's points, "
            "so leave cluster_distance at auto, or crop the scene"
        )
    if events.get("covariance_repairs"):
        warnings.append("a covariance had to be repaired: check for a tiny noise value, or a negative filter.kappa")
    if events.get("refused_transforms"):
        warnings.append(
            f"dropped {events['refused_transforms']} poses that could not be decoded or were not finite: "
            "check their publisher"
        )
    if events.get("time_resets"):
        warnings.append("time went back, as when a bag loops, so tracking started over")
    warnings += following_warnings(tracker)
    state = tracker.state_at(stamp)
    values: dict[str, str | int | float] = {
        "state": state,
        "filter": tracker.settings.filter.type,
        "backend": tracker.engine.backend,
        "tracks": len(tracker.tracks_at(stamp)),
        "acquisitions": tracker.follower.acquisitions,
        **following_values(tracker, tracker.target_at(stamp)),
        "refused_transforms": pipeline.locator.refused,
        "pose_jumps": pipeline.world.jumps,
        **{
            name: tracker.events[name] for name in ("time_resets", "track_limit", "crowded_scans", "covariance_repairs")
        },
    }
    return Status("filter", state, warnings, values)


def sensor_status(
    pipeline: MessagePipeline,
    name: str,
    nis: Verdict,
    drops: Mapping[str, int],
    events: Mapping[str, int] | None = None,
    pose_remedy: PoseRemedy | None = None,
) -> Status:
    """`drops` and `events` are the sensor's that are recent enough to warn of; of the latter, by default all."""
    health = pipeline.tracker.health[name]
    sensor = pipeline.tracker.settings.sensor[name]
    values: dict[str, str | int | float] = {
        "topic": sensor.topic,
        "received": health.received,
        "fused": health.fused,
        "late": health.late,
        "nis_count": nis.samples,
        "nis_mean": round(nis.mean, 3),
        "nis_expected": round(nis.expected, 3),
        "nis_above_95": round(nis.above_95, 3),
        "nis_verdict": nis.verdict,
        "dropped": sum(health.drops.values()),
        **{f"dropped_{cause}": count for cause, count in sorted(health.drops.items())},
    }
    learnt = pipeline.tracker.history.scene.sensors[pipeline.tracker.settings.sensors.index(name)]
    if learnt.scans:
        values |= {key: float(f"{getattr(learnt.estimates, key):.2g}") for key in LEARNT}
    if sensor.type == "radar" and name in pipeline.has_doppler:
        values["doppler"] = "yes" if pipeline.has_doppler[name] else "no"
    if not sensor.enabled:
        return Status(name, "disabled", [], values)
    values |= pose_values(pipeline, name)
    misplaced = list(pose_warnings(pipeline, name, health.events if events is None else events))
    warnings = [*fault_warnings(pipeline, name, drops, pose_remedy), *(misplaced or _fit_warnings(pipeline, name, nis))]
    return Status(name, ALL_WELL[nis.verdict], warnings, values)


def fault_warnings(
    pipeline: MessagePipeline, name: str, drops: Mapping[str, int], pose_remedy: PoseRemedy | None = None
) -> Iterator[str]:
    """What is wrong with a sensor, whatever its noise is set to."""
    health = pipeline.tracker.health[name]
    sensor = pipeline.tracker.settings.sensor[name]
    for cause, count in drops.items():
        if not count or cause not in REMEDIES:
            continue
        detail, remedy = health.details[cause], REMEDIES[cause].format(name=name)
        if cause in ("too_old", "future_stamp") and (offset := health.clock_offset) is not None:
            detail = f"its stamps are offset by {offset:+.2f} s from the other sensors'"
            correction = f"set {name}.time_offset to {sensor.time_offset - offset:.2f} (or shift the others)"
            remedy = f"{correction}; {remedy}"
        if cause == "no_transform" and (own := own_pose_remedy(pipeline, name)):
            remedy = own
        elif OTHER_CLOCK_HINT in detail:
            remedy = f"set {name}.stamp_source to receipt, or have the driver stamp by ROS time"
        elif cause == "no_transform" and pose_remedy:
            remedy = pose_remedy(detail, remedy)
        amount = f"at least {count}" if cause == "queue_full" else count
        yield f"dropped {amount} on topic {sensor.topic} ({cause}): {detail}; {remedy}"
    yield from doppler_warnings(name, health, sensor)
    detector = pipeline.detectors[name]
    if detector.census.moving_walls >= 10:
        yield f"something that moves is too large for an object: raise {name}.max_size"
    elif detector.census.only_walls >= 10 and not detector.is_raw:
        yield f"every cluster is longer than {name}.max_size: if that is the ground, set {name}.min_height"
    if detector.census.cropped >= 20 and not detector.census.passed:
        keys = ["min_height", "max_height", "min_range", "max_range", "exclude_box"] + ["min_speed"] * (
            sensor.type == "radar"
        )
        crops = [f"{name}.{key}" for key in keys if getattr(sensor, key) != getattr(SensorSettings, key)]
        yield f"no return has yet passed the crop: check {', '.join(crops) or 'the driver'}"


def _fit_warnings(pipeline: MessagePipeline, name: str, nis: Verdict) -> Iterator[str]:
    """The likeliest cause alone, as the others would only be its symptoms."""
    tracker = pipeline.tracker
    health, sensor = tracker.health[name], tracker.settings.sensor[name]
    noise = ", ".join(f"{name}.{key}" for key in NOISE_KEYS[sensor.type])
    figures = f"mean NIS {nis.mean:.2g} for {nis.expected:.2g} expected, {nis.above_95:.0%} above the 95% bound"
    if health.doppler_fault(sensor):
        return
    if disagreement := disagreement_warning(tracker.health, name):
        yield disagreement
    elif misfits := alignment_warnings(tracker.health, name, tracker.settings):
        yield from misfits
    elif cause := health.barren.cause(tracker.settings.tracks):
        why = BARREN[cause].format(name=name, noise=noise)
        yield f"detections have come for {health.barren.seconds:.0f} s and {NO_TRACK}: {why}"
    elif nis.verdict == "overconfident":
        yield f"overconfident, NIS too high ({figures}): raise {noise}, or process_noise.* if all sensors say so"
    elif nis.verdict == "underconfident" and _could_have_less_noise(health, sensor, tracker.settings.tracks):
        yield f"underconfident, NIS too low ({figures}): lower {noise}"


def _could_have_less_noise(health: SensorHealth, sensor: SensorSettings, tracks: TrackSettings) -> bool:
    """Noise that is learnt is as low as is safe already, and errors that persist do not show in the NIS."""
    has_large_objects = tracks.max_length > 0 or sensor.object_radius > 0
    return not (sensor.learns_noise or health.is_shaped or health.has_scores or has_large_objects)
