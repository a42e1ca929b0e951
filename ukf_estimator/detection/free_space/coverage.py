"""Which way a sensor looked. A sweep says nothing of the rest."""

from __future__ import annotations

import numpy as np

from ...filters.linalg import Array
from ...sensing.returns import Returns
from ...sensing.transform import Transform
from ...settings import SensorSettings
from ..preprocessing.beams import COLUMN_WIDTH, COLUMNS
from ..segmentation.surfaces import Echoes

BLIND_SECTOR = 11  # columns without a return, that tell where a cloud with ground did not look
_AZIMUTHS = (np.arange(COLUMNS) + 0.5) * COLUMN_WIDTH - np.pi


def coverage(returns: Returns, echoes: Echoes, pose: Transform, sensor: SensorSettings) -> Array:
    """Which columns of azimuth the sensor looked at."""
    if echoes.heights is not None:
        hit = echoes.ranges.min(axis=0) < np.inf
        near_a_hit = _spread(hit, BLIND_SECTOR) > 0
        return _spread(near_a_hit, BLIND_SECTOR) == BLIND_SECTOR  # which closes the narrower gaps only
    middle, width = (returns.fan.middle, returns.fan.width) if returns.fan else (0.0, sensor.field_of_view)
    x, y, _ = pose.rotate((np.cos(middle), np.sin(middle), 0.0))
    return abs(np.angle(np.exp(1j * _AZIMUTHS) * complex(x, -y))) <= width / 2 + COLUMN_WIDTH


def _spread(flags: Array, width: int) -> Array:
    """How many flags are set within each window round the circle."""
    wrapped = np.concatenate([flags[-(width // 2) :], flags, flags[: width // 2]])
    return np.convolve(wrapped, np.ones(width), "valid")
