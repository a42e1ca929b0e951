"""Recursive estimators for any model, on NumPy alone.

Every filter has the same three pure steps: `start`, `predict` and `update`. Each step takes one
estimate or a stack of them. See docs/filters.md.
"""

from .base import Filter, Update
from .catalogue import FILTER_TYPES, make_filter
from .estimate import Estimate
from .model import Model
from .sigma_points import SigmaPoints
from .smoother import smooth
from .transforms import Spread, linearized_transform, monte_carlo_transform, unscented_transform

__all__ = [
    "FILTER_TYPES",
    "Estimate",
    "Filter",
    "Model",
    "SigmaPoints",
    "Spread",
    "Update",
    "linearized_transform",
    "make_filter",
    "monte_carlo_transform",
    "smooth",
    "unscented_transform",
]
