"""Each track's whole life, picked out of a finished run."""

from __future__ import annotations

from collections.abc import Sequence

from ..tracking.scene import Step
from ..tracking.track import Key


def lineages(steps: Sequence[Step]) -> list[list[tuple[int, int]]]:
    """Per track, its (step, index in that step's scene) from birth to loss."""
    found: list[list[tuple[int, int]]] = []
    alive: dict[Key, list[tuple[int, int]]] = {}
    for k, step in enumerate(steps):
        before, alive = {} if starts_over(steps, k) else alive, {}
        for t, track in enumerate(step.scene.tracks):
            if track.key not in before:
                found.append([])
            alive[track.key] = before.get(track.key, found[-1])
            alive[track.key].append((k, t))
    return found


def starts_over(steps: Sequence[Step], k: int) -> bool:
    """Settled steps are in order of stamp, except where time went back."""
    return k > 0 and steps[k].scene.stamp < steps[k - 1].scene.stamp
