"""What is kept of a radar from scan to scan."""

from __future__ import annotations

from dataclasses import dataclass

from ....loops import loop
from ....rows import Table
from ....settings import Auto
from ...core.context import Context, Memory
from ...core.estimates import SHORT_HALF_LIFE
from ...tables.detections import Detection
from .returns import are_siblings, has_doppler, stands
from .static_map import StaticMap

MANY = 10  # returns that tell in one scan what a radar is like
EXTENDED = 0.15  # share of detections with a sibling, from which they are returns and not objects
_NO_MAP = StaticMap()


@dataclass(slots=True)
class RadarMemory(Memory):
    stamp: int = 0
    # Sums over its recent detections, which fade
    siblings: float = 0.0  # those that have another of the same object beside them
    count: float = 0.0  # all
    has_extent: bool = False  # it gives several returns per object
    maps: bool = False  # its latest scan's static returns are scenery, and go into the map
    static_map: StaticMap = _NO_MAP  # of all radars, as of this one's latest scan

    def settled(self) -> RadarMemory:
        return self.with_map(_NO_MAP)

    def with_map(self, static_map: StaticMap) -> RadarMemory:
        return RadarMemory(self.stamp, self.siblings, self.count, self.has_extent, self.maps, static_map)


FRESH = RadarMemory()


def with_scan(context: Context) -> RadarMemory:
    """A full scan decides at once, so that a radar's first scans do not make a track of every post."""
    detections = context.detections
    before = context.memory if isinstance(context.memory, RadarMemory) else FRESH
    if (before is FRESH and len(detections) < 2) or context.settings.object_radius:
        return FRESH
    keep = 0.5 ** (max(context.stamp - before.stamp, 0) * 1e-9 / SHORT_HALF_LIFE)
    siblings, count = keep * before.siblings, keep * before.count
    if is_doppler := has_doppler(detections):
        siblings, count = siblings + _count_siblings[context.backend](detections), count + len(detections)
    has_extent = siblings / (count + 2 * MANY) > EXTENDED / (2 if before.has_extent else 1)
    # A `min_speed` that is set drops static returns, or else makes them objects.
    maps = has_extent and is_doppler and isinstance(context.settings.min_speed, Auto)
    return RadarMemory(context.stamp, siblings, count, has_extent, maps, _newest_map(context.memories, context.stamp))


def _newest_map(memories: tuple[Memory, ...], stamp: int) -> StaticMap:
    newest = _NO_MAP
    for memory in memories:
        if isinstance(memory, RadarMemory) and memory.static_map.version > newest.version:
            newest = memory.static_map
    return newest.unless_stale(stamp)


@loop
def _count_siblings(detections: Table[Detection]) -> float:
    """The detections that are no whole objects, by a sample. Those that stand among many are posts and kerbs."""
    stride, found, standing = len(detections) // MANY**2 + 1, 0, 0
    for index in range(0, len(detections), stride):
        standing += stands(detections[index])
        for other in range(len(detections)):
            if other != index and are_siblings(detections[index], detections[other]):
                found += 1
                break
    return float(stride * max(found, standing * (stride * standing >= MANY)))
