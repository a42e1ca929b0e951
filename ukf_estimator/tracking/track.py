"""The life of one track: evidence for it grows with each detection and shrinks with each miss."""

from __future__ import annotations

import math
from typing import NamedTuple

from ..models import layout as at
from ..settings import TrackSettings
from .scan import Observation
from .target import UU, UV, VV, XX, XY, YY, Heading, Summary, surprise

Key = tuple[int, str, float, float, int]  # of a detection: its stamp, sensor, x, y and index

# Evidence is the log odds that a track is a real object.
MOST_PER_HIT = 3.0  # real clutter repeats itself, so no single detection proves much
MOST_EVIDENCE = 10.0
GIVE_UP = -2.5  # for a tentative track; a confirmed one ends at 0
MISS_TIME = 0.5  # s; misses closer together have one cause, such as an occlusion, and count as one
ALIKE = 9.0  # squared standard deviations within which two tracks agree


class Track(NamedTuple):
    key: Key  # of the detection that started it, which is the same when a rewind starts it again
    born: int
    seen: int  # the last detection's stamp
    vouched: int  # that of the last by a sensor that does not only refine
    evidence: float
    confirmed: bool
    heading: Heading

    @classmethod
    def born_of(cls, observation: Observation, index: int, state: Summary, rules: TrackSettings) -> Track:
        stamp, detection = observation.scan.stamp, observation.detections[index]
        confirmed = detection.evidence >= rules.confirm_evidence and not rules.min_travel
        heading = Heading(0.0, detection.x, detection.y).after(state)
        return cls(key_of(observation, index), stamp, stamp, stamp, detection.evidence, confirmed, heading)

    @property
    def is_plausible(self) -> bool:
        return self.evidence >= (0.0 if self.confirmed else GIVE_UP)

    @property
    def rank(self) -> tuple[bool, int, float]:
        """Of two duplicates, the higher lives on."""
        return self.confirmed, self.vouched if self.confirmed else -self.born, self.evidence

    def gain(self, observation: Observation, index: int, fused: Summary) -> float:
        """Log odds that a detection is of this track, rather than clutter beside a miss."""
        if not fused[at.NIS] <= observation.sensor.gate:
            return 0.0
        detected = observation.sensor.detection_probability / (1 + math.exp(-self.evidence))
        fit = fused[at.LOG_LIKELIHOOD] - observation.detections[index].log_clutter
        return fit + math.log(detected / (1 - detected))

    def hit(self, observation: Observation, index: int, fused: Summary, rules: TrackSettings) -> Track:
        sensor, stamp, detection = observation.sensor, observation.scan.stamp, observation.detections[index]
        evidence = self.evidence
        if not (self.confirmed and sensor.refines_only):
            fit = fused[at.LOG_LIKELIHOOD] - detection.log_clutter + math.log(sensor.detection_probability)
            evidence = min(evidence + min(fit, MOST_PER_HIT) + detection.evidence, MOST_EVIDENCE)
        confirmed = self.confirmed or (
            evidence >= rules.confirm_evidence and math.dist(self.key[2:4], fused[:2]) >= rules.min_travel
        )
        vouched = self.vouched if sensor.refines_only else stamp
        return Track(self.key, self.born, stamp, vouched, evidence, confirmed, self.heading.after(fused))

    def missed(self, observation: Observation, state: Summary, interval: float) -> Track:
        """`interval` is the time since the sensor last looked. One that could not see the track says nothing."""
        if (self.confirmed and observation.sensor.refines_only) or not observation.could_detect(state):
            return self
        loss = math.log(1 - observation.sensor.detection_probability) * min(interval / MISS_TIME, 1.0)
        return Track(self.key, self.born, self.seen, self.vouched, self.evidence + loss, self.confirmed, self.heading)

    def joined(self, duplicate: Track) -> Track:
        return self._replace(born=min(self.born, duplicate.born), evidence=max(self.evidence, duplicate.evidence))


def key_of(observation: Observation, index: int) -> Key:
    detection = observation.detections[index]
    return observation.scan.stamp, observation.scan.sensor, detection.x, detection.y, index


def same_object(old: Track, a: Summary, fresh: Track, b: Summary, rules: TrackSettings, density: float) -> bool:
    """Whether a track that was just detected duplicates another.

    It does if the two move alike and are closer than objects can be, or than either can resolve.
    It also does if it appeared only after the other was last seen, where that one is by now likelier
    to be than something new is to turn up, for which the `density` of clutter stands.
    """
    if surprise(a[2] - b[2], a[3] - b[3], a[UU] + b[UU], a[UV] + b[UV], a[VV] + b[VV]) > ALIKE:
        return False
    dx, dy = a[0] - b[0], a[1] - b[1]
    if dx * dx + dy * dy <= max(rules.min_separation**2, min(a[XX] + a[YY], b[XX] + b[YY])):
        return True
    if not (fresh.confirmed and old.vouched < fresh.born):
        return False
    xx, xy, yy = a[XX] + b[XX], a[XY] + b[XY], a[YY] + b[YY]
    apart, area = surprise(dx, dy, xx, xy, yy), math.tau * math.sqrt(max(xx * yy - xy * xy, 0.0))
    return apart < ALIKE and math.exp(-apart / 2) > density * area
