"""Whether a sensor's detections keep coming and give no track, and the likely cause."""

from __future__ import annotations

from enum import Enum, auto

import numpy as np

from ..rows import columns
from ..settings import Auto, TrackSettings
from ..tracking.chi_square import CLEAR
from ..tracking.core.estimates import RUN
from ..tracking.core.step import Step
from ..tracking.tables.track import NO_DETECTION

FEWEST_SCANS, SHORTEST = 10, 3.0  # scans and s, both of which any object's track takes far less than
LONGEST_PATIENCE = 600  # scans; a sensor that has given tracks may have only clutter in view for as long again


class Cause(Enum):
    REFINES_ONLY = auto()
    TIMEOUT = auto()  # it ends a track before the next scan
    TRAVEL = auto()  # things come again, and stay within tracks.min_travel
    SCORES = auto()
    CLUTTER = auto()  # the setting explains them all
    EVIDENCE = auto()  # things come again, and are missed too often for the settings
    SCATTER = auto()  # nothing comes again where an object could have got to


class BarrenSpell:
    """One sensor's scans since a reported track last took a detection of it."""

    def __init__(self) -> None:
        self.scans = 0
        self._fruitful = 0  # scans, in all
        self._start = 0
        self._latest: Step | None = None

    def end(self) -> None:
        self._fruitful += 1
        self.scans, self._latest = 0, None

    def add(self, step: Step, has_tracks: bool) -> None:
        """Take in a scan whose detections went to no reported track. `has_tracks` is whether there is any."""
        may_be_ghosts = (
            has_tracks
            and step.observation.sensor.type == "radar"
            and step.scene.memories[step.observation.number].has_extent
        )
        if not (may_be_ghosts or _is_of_scenery(step)):
            self._start = self._start if self.scans else step.scene.stamp
            self.scans, self._latest = self.scans + 1, step

    @property
    def seconds(self) -> float:
        return abs(self._latest.scene.stamp - self._start) * 1e-9 if self._latest else 0.0

    def cause(self, rules: TrackSettings) -> Cause | None:
        """None until the spell is too long to be chance."""
        patience = max(FEWEST_SCANS, min(self._fruitful, LONGEST_PATIENCE))
        if self._latest is None or self.scans < patience or self.seconds < SHORTEST:
            return None
        observation, tracks = self._latest.observation, self._latest.scene.tracks
        lasting = (columns(tracks).match.detection != NO_DETECTION) & (columns(tracks).existence.hits > RUN)
        signs = {
            Cause.REFINES_ONLY: observation.sensor.refines_only,
            Cause.TIMEOUT: not isinstance(rules.timeout, Auto) and self.seconds / (self.scans - 1) > rules.timeout,
            Cause.TRAVEL: rules.min_travel > 0
            and (columns(tracks).existence.score[lasting] >= rules.confirm_evidence).any(),
            Cause.SCORES: max(observation.scan.scores or [1.0]) < 0.5,
            Cause.CLUTTER: not isinstance(observation.sensor.clutter_density, Auto) and not lasting.any(),
            Cause.EVIDENCE: lasting.any(),
        }
        return next((cause for cause, holds in signs.items() if holds), Cause.SCATTER)


def _is_of_scenery(step: Step) -> bool:
    """A raw lidar's walls give no track, and nor do a radar's returns while most of them stand."""
    if step.observation.scan.sweep is not None:
        return True
    detections = step.observation.detections
    standing = np.count_nonzero(columns(detections).speed ** 2 < CLEAR * columns(detections).speed_variance)
    return bool(2 * standing > len(detections))
