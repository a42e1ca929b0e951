"""Errors of position that persist, such as which part of a car reflects. A Kalman filter would average them away."""

from __future__ import annotations

from ..tables.detections import Detection
from ..tables.evidence import Evidence
from ..tables.sensor import Sensor
from ..tables.track import Centre
from .sensors import locates


def take_detection(centre: Centre, detection: Detection, share: float, sensor: Sensor) -> None:
    """A detection passes on its persistent error by the share in which it moves the position."""
    centre.variance += share * (detection.bias_variance - centre.variance)
    if locates(sensor):
        centre.is_approximate, centre.tolerance = False, 0j


def take_evidence(centre: Centre, evidence: Evidence) -> None:
    centre.is_approximate, centre.tolerance = evidence.is_approximate, evidence.tolerance
