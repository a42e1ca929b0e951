"""Doing ahead of time what would otherwise stall the first message. `make install` runs this too."""

from dataclasses import replace
from importlib import import_module

from .settings import Settings
from .tracking.scan import Scan
from .tracking.tracker import Tracker


def warm_up(settings: Settings) -> str:
    """Load SciPy's parts, and load or compile every loop of the tracker. Returns the backend that will run."""
    for part in ("optimize", "sparse.csgraph", "spatial", "special"):
        import_module(f"scipy.{part}")
    backend = Tracker(settings).engine.backend
    if backend == "numba":
        _rehearse(Tracker(replace(Settings(), filter=settings.filter)))
    return backend


def _rehearse(tracker: Tracker) -> None:
    """A loop is compiled when it is first called, so track a little of everything."""
    tracker.process(Scan(1, "lidar", [(9, 0), (9, 9)], boxes=[(4, 2, 2, 0)] * 2))
    tracker.process(Scan(2, "radar", [(7, 0, 0)]))
    tracker.process(Scan(3, "radar", [(30, 1, 5)] * 10))
    tracker.tracks_at(4)


if __name__ == "__main__":
    print(f"filter backend: {warm_up(Settings())}")
