"""The outlines of clusters in a lidar's raw returns."""

from .model import Outlines

__all__ = ["Outlines"]
