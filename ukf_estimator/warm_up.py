"""Doing ahead of time what would otherwise stall the first message. `make install` runs this too."""

from dataclasses import replace
from importlib import import_module
from importlib.util import find_spec

from .detection.ground import rehearse_ground
from .reporting.autoware import predicted_objects, tracked_table
from .reporting.predictions import predictions_cloud
from .settings import Settings
from .tracking.prediction.paths import Forecast
from .tracking.rehearsal import rehearse
from .tracking.tracker import Tracker


def warm_up(settings: Settings) -> str:
    """Load SciPy's parts, and load or compile every loop of the tracker. Returns the backend that will run."""
    for part in ("ndimage", "optimize", "sparse.csgraph", "spatial", "special"):
        import_module(f"scipy.{part}")
    backend = Tracker(settings).engine.backend
    if backend == "numba":
        tracker = Tracker(replace(Settings(), filter=settings.filter))
        rehearse(tracker)
        _rehearse_messages(tracker.predictor.forecast([]))
        rehearse_ground(backend)
    return backend


def _rehearse_messages(forecast: Forecast) -> None:
    predictions_cloud(0, "", forecast)
    if find_spec("autoware_perception_msgs"):
        predicted_objects(0, "", tracked_table(forecast), forecast)


if __name__ == "__main__":
    print(f"filter backend: {warm_up(Settings())}")
