"""Advice on a sensor's mount, clock and Doppler. It is given only where the evidence is clear."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping

from ..checks.alignment import UNKNOWN, Measured, Misalignment, corrected, misalignment, part_bias
from ..checks.doppler_check import Finding
from ..checks.health import SensorHealth
from ..settings import SensorSettings, Settings
from ..settings.parameter_files import format_value

DISAGREES = "does not see the followed target"
CONTRADICTS = "Doppler contradicts"
BY_OBJECTS, BY_DOPPLER = "against the first sensor", "by the Doppler of the standing world"
CLEAR = 5.0  # standard deviations
LATE, CROOKED, DISPLACED = 0.03, math.radians(2.0), 0.5  # s, rad and m that are worth a warning


def doppler_warnings(name: str, health: SensorHealth, sensor: SensorSettings) -> Iterator[str]:
    if finding := health.doppler_fault(sensor):
        value = format_value(doppler_remedy(finding, sensor))
        yield f"{CONTRADICTS} the change of range: set {name}.{finding.parameter} to {value}"


def doppler_remedy(finding: Finding, sensor: SensorSettings) -> float | bool:
    """The value for the parameter that a finding names."""
    remedies = {"doppler_sign": -sensor.doppler_sign, "doppler_compensated": not sensor.doppler_compensated}
    return remedies.get(finding.parameter, round(finding.wrap, 1))


def disagreement_warning(healths: Mapping[str, SensorHealth], name: str) -> str:
    """Of a sensor that is too far off to share a track with the others. Empty if it is not."""
    if not healths[name].disagrees or not any(other.agrees for other in healths.values()):
        return ""
    remedy = f"check its frame, {name}.mount and {name}.time_offset"
    return f"{name} {DISAGREES} where another sensor does: {remedy}"


def alignment_warnings(healths: Mapping[str, SensorHealth], name: str, settings: Settings) -> list[str]:
    """The standing world is the better judge. Objects that are shared with the first sensor tell what it cannot."""
    sensor, by_doppler = settings.sensor[name], healths[name].standing_world.misalignment()
    if warnings := [*_corrections(name, sensor, by_doppler, BY_DOPPLER)]:
        return warnings
    bias = part_bias(any(one.is_shaped for one in healths.values()), settings.tracks.max_length)
    by_objects = misalignment(healths[name].sightings.all(), bias=bias, persistence=1 / CLEAR)
    if _rules_out(by_doppler.yaw, by_objects.yaw, CROOKED) or _rules_out(by_doppler.delay, by_objects.delay, LATE):
        first = next(one for one, health in healths.items() if health.received)
        remedy = f"check {first}'s mount and clock, or set {first}.pose_correction or {first}.time_offset"
        return [f"it is off {BY_OBJECTS}, though it is right {BY_DOPPLER}: {remedy}"]
    if bias:  # the part of an object that is seen keeps changing, which would pass for a shift
        by_objects = by_objects._replace(x=UNKNOWN, y=UNKNOWN)
    return [*_corrections(name, sensor, by_objects, BY_OBJECTS)]


def _rules_out(by_doppler: Measured, by_objects: Measured, least: float) -> bool:
    """Whether objects show an error that is worth a warning, and the standing world that it is not this sensor's."""
    error = by_objects.if_clear(CLEAR)
    return abs(error) > least and abs(error - by_doppler.value) > CLEAR * by_doppler.std


def _corrections(name: str, sensor: SensorSettings, found: Misalignment, judge: str) -> Iterator[str]:
    if abs(delay := found.delay.if_clear(CLEAR)) > LATE:
        side = "late" if delay > 0 else "early"
        yield (
            f"its stamps are {abs(delay) * 1e3:.0f} ms {side} {judge}: "
            f"set {name}.time_offset to {sensor.time_offset - delay:.3f}"
        )
    x, y, yaw = (one.if_clear(CLEAR) for one in (found.x, found.y, found.yaw))
    if abs(yaw) > CROOKED or math.hypot(x, y) > DISPLACED:
        correction = ", ".join(f"{value:.3f}" for value in corrected(sensor.pose_correction, x, y, yaw))
        shift = f" and shifted by {math.hypot(x, y):.1f} m" if x or y else ""
        yield (
            f"it is turned by {math.degrees(yaw):.1f} degrees{shift} {judge}: "
            f"check its mount, or set {name}.pose_correction to [{correction}]"
        )
