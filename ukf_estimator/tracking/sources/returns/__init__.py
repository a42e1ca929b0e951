"""A radar's returns: range and bearing, with or without Doppler."""

from .source import Returns, has_doppler

__all__ = ["Returns", "has_doppler"]
