"""An object detector's output: centres, and as far as they are given scores, sizes, headings and classes."""

from .shape import NOTES, predict_axis
from .source import Boxes

__all__ = ["NOTES", "Boxes", "predict_axis"]
