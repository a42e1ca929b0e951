"""A radar's returns: range and bearing, with or without Doppler."""

from .model import Radar

__all__ = ["Radar"]
