"""An object detector's output: centres, and as far as they are given scores, sizes, headings and classes."""

from .model import Boxes

__all__ = ["Boxes"]
