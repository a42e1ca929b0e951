"""Declaring, naming, reading and writing parameters."""

from .definitions import MESSAGE_TYPES, SensorSettings, Settings, TrackSettings

__all__ = ["MESSAGE_TYPES", "SensorSettings", "Settings", "TrackSettings"]
