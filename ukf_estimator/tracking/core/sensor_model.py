"""What the shared step asks of a sensor model. A model reads tracks and returns values; it writes to no track."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from ...detection.scan import Scan
from ...errors import UnusableMessageError
from ...filters import Model
from ...filters.linalg import Array
from ...geometry import Displacement
from ...rows import Table, columns, select
from ...settings import SensorSettings
from ..tables.detections import Detection, Pair
from ..tables.evidence import Evidence
from ..tables.sensor import Setup, Traits
from .association import gate
from .context import Context, Memory

# The detections; why any were refused; and whatever else the model keeps per detection, or else the detections again
Converted = tuple[Table[Detection], Sequence[UnusableMessageError], Table[Any]]


class SensorModel(ABC):
    """All that is known about one kind of detection. The step calls the methods in the order in which they stand."""

    traits: Table[Traits]  # one row
    suits_kernel = False  # its measurements are of the kinds in `models.layout`, which the kernel knows

    @abstractmethod
    def accepts(self, scan: Scan, sensor: SensorSettings) -> bool:
        """Whether the scan is of this kind."""

    @abstractmethod
    def convert(self, scan: Scan, sensor: SensorSettings, setup: Table[Setup], backend: str) -> Converted:
        """The scan's detections in the world frame."""

    def pose_error(self, context: Context) -> Displacement | None:
        """By how much the world frame has jumped or drifted since the last scan, if this one shows that."""
        return None

    def prepare(self, context: Context) -> tuple[Table[Traits], Memory]:
        """The sensor's traits in this scan, and its memory as far as they depend on that."""
        return self.traits, context.memory

    def calibrate(self, context: Context) -> tuple[Table[Detection], Table[Any], Memory]:
        """The detections and their details, with what has been learnt of the sensor; and its memory of them."""
        return context.detections, context.details, context.memory

    def pair(self, context: Context) -> tuple[Table[Pair], Array | None]:
        """In order of track, each with the detections that may be its own, adapted to it.

        Also a mask of the detections that start no track however the pairs are chosen, if there are any such.
        """
        return gate(context), None

    @abstractmethod
    def measurement_model(self, detections: Table[Detection]) -> Model:
        """What a state (..., 5) predicts for each of these detections, and their noise (n, 1, m, m)."""

    def births(self, context: Context, indices: Array) -> tuple[Array, Table[Detection]]:
        """Those of the detections with these indices that may start a track: their indices, and copies of them."""
        return indices, select(context.detections, indices)

    def evidence(self, context: Context) -> tuple[Table[Evidence] | None, Memory]:
        """What else the scan says of each track, if anything; and the memory, as the tracks update it."""
        return None, context.memory


@dataclass(slots=True)
class Observation:
    """A scan in the world frame, fixed with the settings in force when it arrived."""

    scan: Scan
    sensor: SensorSettings
    number: int  # of the sensor
    setup: Table[Setup]  # one row
    model: SensorModel
    detections: Table[Detection]
    refused: Sequence[UnusableMessageError]
    details: Table[Any]

    @property
    def first_key(self) -> int:
        """The key of a track that its first detection starts. The others count on from it."""
        return hash((self.scan.stamp, self.number, columns(self.detections).position.item(0))) % 2**62
