"""Declaring, naming, reading and writing parameters."""

from .declaration import Auto
from .definitions import MESSAGE_TYPES, PredictionSettings, SensorSettings, Settings, TrackSettings

__all__ = ["MESSAGE_TYPES", "Auto", "PredictionSettings", "SensorSettings", "Settings", "TrackSettings"]
