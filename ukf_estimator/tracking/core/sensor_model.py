"""What the shared step asks of a source: of all that is known about one kind of detection."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from ...errors import UnusableMessageError
from ...filters import Model
from ...filters.linalg import Array
from ...rows import Table, columns, select
from ...settings import SensorSettings
from ..scan import Scan
from ..tables.detections import Detection, Pair
from ..tables.sensor import Setup
from .association import gate
from .noise import apply_noise

if TYPE_CHECKING:
    from .scene import Draft


# A table of Detection, why any were refused, and whatever else the source keeps per detection
Converted = tuple[Table[Detection], Sequence[UnusableMessageError], Table[Any] | None]


@dataclass(slots=True)
class Observation:
    """A scan in the world frame, fixed with the settings in force when it arrived."""

    scan: Scan
    sensor: SensorSettings
    number: int  # of the sensor
    setup: Table[Setup]  # one row of Setup
    model: SensorModel
    detections: Table[Detection]
    refused: Sequence[UnusableMessageError]
    details: Table[Any] | None

    @property
    def first_key(self) -> int:
        """The key of a track that its first detection starts. The others count on from it."""
        return hash((self.scan.stamp, self.number, columns(self.detections).position.item(0))) % 2**62


class Memory:
    """What a source has learnt of one sensor. It is never changed, but replaced by a new one."""

    has_extent = False  # the sensor's detections are of objects with a size, so their errors persist

    def sight(self, places: Array, stamp: int) -> tuple[Array | bool, Array | bool]:
        """For each place (x + iy): whether the sensor has just seen it empty, and whether occupied."""
        return False, False

    def settled(self) -> Memory:
        """Without what is large, and of no use once no late scan can come."""
        return self


class SensorModel(ABC):
    """The first three methods make a source. The step calls the others in the order in which they stand."""

    locates = True  # its detections tell where an object's centre is
    suits_kernel = False  # its measurements are of the kinds in `models.layout`, which the kernel knows

    @abstractmethod
    def accepts(self, scan: Scan, sensor: SensorSettings) -> bool:
        """Whether the scan is of this kind."""

    @abstractmethod
    def convert(self, scan: Scan, sensor: SensorSettings, setup: Table[Setup], backend: str) -> Converted:
        """The scan's detections in the world frame, and why any were refused."""

    @abstractmethod
    def measurement_model(self, detections: Table[Detection]) -> Model:
        """What a state (..., 5) predicts for each of these detections, and their noise (n, 1, m, m)."""

    def prepare(self, draft: Draft) -> None:
        """Change the tracks before they are predicted to the scan."""
        return

    def pair(self, draft: Draft) -> Table[Pair]:
        """The table of Pair, in order of track: each with the detections that may be its own, adapted to it."""
        apply_noise(draft)
        return gate(draft)

    def starters(self, draft: Draft, indices: Array) -> tuple[Array, Table[Detection]]:
        """Those of the detections with these indices that may start a track: their indices, and copies of them."""
        return indices, select(draft.detections, indices)

    def learn(self, draft: Draft) -> None:
        """Note what the scan says of the tracks besides their motion, and what it says of the sensor."""
        return


def sights(draft: Draft, places: Array) -> tuple[Array, Array]:
    """The same as `Memory.sight`, for all sensors together."""
    is_empty, is_occupied = np.zeros((2, len(places)), bool)
    for memory in draft.memories:
        empty, occupied = memory.sight(places, draft.stamp)
        if empty is not False:
            is_empty, is_occupied = is_empty | empty, is_occupied | occupied
    return is_empty, is_occupied


NO_MEMORY = Memory()
