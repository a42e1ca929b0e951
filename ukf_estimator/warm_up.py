"""Doing ahead of time what would otherwise stall the first message. `make install` runs this too."""

from importlib import import_module
from importlib.util import find_spec

from .compiling import is_first_start
from .rehearsal import rehearse, rehearse_sweeps
from .reporting.autoware import predicted_objects, tracked_table
from .reporting.predictions import predictions_cloud
from .settings import Settings
from .settings.definitions import FilterSettings
from .terminal import print_result, showing_progress
from .tracker import Tracker
from .tracking.filtering.compiled import make_engine


def warm_up(settings: Settings) -> str:
    """Load SciPy's parts, and load or compile every loop of the tracker. Returns the backend that will run."""
    for part in ("ndimage", "optimize", "sparse.csgraph", "spatial", "special"):
        import_module(f"scipy.{part}")
    backend = Tracker(settings).engine.backend
    if backend == "numba":
        rehearse_everything(settings.filter)
    return backend


def must_compile(settings: Settings) -> bool:
    """Tell whether `warm_up` will have to compile, which takes some seconds."""
    return make_engine(settings).backend == "numba" and is_first_start()


def rehearse_everything(options: FilterSettings) -> None:
    """Call the loops of tracking, of detection and of the messages."""
    rehearse_sweeps(options)
    forecast = rehearse(options).predictor.forecast([])
    predictions_cloud(0, "", forecast)
    if find_spec("autoware_perception_msgs"):
        predicted_objects(0, "", tracked_table(forecast), forecast)


if __name__ == "__main__":
    with showing_progress():
        print_result(f"filter backend: {warm_up(Settings())}")
