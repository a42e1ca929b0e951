"""The outlines of clusters in a lidar's raw returns."""

from .proof import NOTES
from .source import Outlines

__all__ = ["NOTES", "Outlines"]
