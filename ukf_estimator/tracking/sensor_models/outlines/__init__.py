"""The outlines of clusters in a lidar's raw radar."""

from .model import Outlines

__all__ = ["Outlines"]
