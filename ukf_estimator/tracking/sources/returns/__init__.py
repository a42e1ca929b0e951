"""A radar's returns: range and bearing, with or without Doppler."""

from .source import Returns

__all__ = ["Returns"]
