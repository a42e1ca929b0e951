"""Track moving objects from lidar and radar. See docs/library.md."""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .detection.scan import Cloud, Scan, SensorPose
    from .errors import InputError, InputWarning
    from .library import Pipeline
    from .settings import Settings
    from .settings.parameter_files import load_settings
    from .tracker import Report, Tracker
    from .tracking.prediction.paths import PredictedPath
    from .tracking.reports.target import Target

__version__ = "1.3.0"
__all__ = [
    "Cloud",
    "InputError",
    "InputWarning",
    "Pipeline",
    "PredictedPath",
    "Report",
    "Scan",
    "SensorPose",
    "Settings",
    "Target",
    "Tracker",
    "load_settings",
]

_HOMES = {
    "Cloud": "detection.scan",
    "InputError": "errors",
    "InputWarning": "errors",
    "Pipeline": "library",
    "PredictedPath": "tracking.prediction.paths",
    "Report": "tracker",
    "Scan": "detection.scan",
    "SensorPose": "detection.scan",
    "Settings": "settings",
    "Target": "tracking.reports.target",
    "Tracker": "tracker",
    "load_settings": "settings.parameter_files",
}


def __getattr__(name: str) -> Any:
    """Import on first use: `--help` stays instant, and the node can limit BLAS before NumPy loads."""
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".{_HOMES[name]}", __name__), name)
