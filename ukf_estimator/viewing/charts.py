"""The plot's charts over time. Each draws on the axes that it is given; `start` is the stamp of time 0."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.special import chdtri

from ..checks.consistency import BOUND_95
from ..filters.linalg import Array, wrap
from ..tracking.following.encounter import Encounters
from ..tracking.reports.target import Target
from .history import MOST_POINTS, History, Series, broken, id_changes, thinned
from .palette import FAINT, FOLLOWED, MOVING, STANDING, TRUTH, VELOCITY_ERROR, sensor_colour
from .shapes import SOON

BAND = 1.96  # standard deviations that hold 95%
YAW_LIMIT = 3.4  # rad; a little over pi
NIS_AXIS = 0.01, 100
NIS_SHOWN = 0.012, 80  # values are clipped to this


def draw_counts(axes: Any, history: History, start: int) -> None:
    stamps, moving, standing = thinned(np.array(history.counts)).T
    for name, counts, colour in (("standing", standing, STANDING), ("moving", moving, MOVING)):
        axes.step((stamps - start) / 1e9, counts, where="post", lw=1, color=colour, label=name)
    axes.set(ylabel="tracks", ylim=(0, None))
    axes.yaxis.get_major_locator().set_params(integer=True, nbins=4)
    _legend_above(axes)


def draw_motion(charts: Sequence[Any], followed: Sequence[Target], truth: Series, start: int) -> None:
    """Draw the followed target's speed, yaw and yaw rate on three charts."""
    speed_axes, yaw_axes, yaw_rate_axes = charts
    targets = followed[:: len(followed) // MOST_POINTS + 1]
    time = np.array([(target.stamp - start) / 1e9 for target in targets])
    speed, yaw, yaw_rate = np.array([(target.speed, target.yaw, target.yaw_rate) for target in targets]).T
    _, _, *variances = np.array([np.diag(target.covariance) for target in targets]).T
    speed_band, yaw_band, yaw_rate_band = BAND * np.sqrt(variances)
    breaks = id_changes(targets)
    _draw_band(speed_axes, time, speed, speed_band, breaks)
    _draw_band(yaw_axes, time, yaw, yaw_band, breaks | _wraps(yaw))
    _draw_band(yaw_rate_axes, time, yaw_rate, yaw_rate_band, breaks)
    speed_axes.set_ylabel("speed [m/s]")
    yaw_axes.set(ylabel="yaw [rad]", ylim=np.clip(yaw_axes.get_ylim(), -YAW_LIMIT, YAW_LIMIT))
    yaw_rate_axes.set_ylabel("yaw rate [rad/s]")
    speed_axes.set_title("the followed target, with 95% bands" + "; truth dashed" * bool(len(truth.time)), fontsize=10)
    if len(truth.time):
        _draw_true_motion(speed_axes, yaw_axes, truth.thinned())


def draw_encounter(axes: Any, history: History, start: int) -> None:
    """Draw the followed target's gap and closing speed, and its time to collision where that is short."""
    stride, encounters = len(history.followed) // MOST_POINTS + 1, Encounters("numpy")
    targets, robots = history.followed[::stride], history.robots[::stride]
    rows = [((one.stamp - start) / 1e9, *encounters.of(one, robot)) for one, robot in zip(targets, robots, strict=True)]
    time, gap, closing_speed, seconds = broken(np.array(rows), id_changes(targets)).T
    axes.plot(time, gap, color=FOLLOWED, lw=1, label="gap [m]")
    axes.plot(time, closing_speed, color=VELOCITY_ERROR, lw=1, label="closing [m/s]")
    axes.plot(time, np.where(seconds < SOON, seconds, np.nan), ".", color=TRUTH, ms=3, mew=0, label="collision in [s]")
    axes.set_ylabel("to the robot")
    _legend_above(axes)


def draw_nis(axes: Any, history: History, start: int) -> None:
    for name, values in history.nis.items():
        if not values:
            continue
        time, nis = thinned(np.array([((stamp - start) / 1e9, value) for stamp, value in values])).T
        degrees, colour = history.degrees.get(name, 2), sensor_colour(history.settings.sensors, name)
        share = np.mean([value > BOUND_95[degrees] for _, value in values])
        label = f"{name}: {share:.0%}"
        axes.plot(time, np.clip(nis, *NIS_SHOWN), ".", ms=3, mew=0, alpha=0.6, color=colour, label=label)
        for tail in (0.05, 0.95):
            axes.axhline(chdtri(degrees, tail), color=colour, lw=1, ls="--")
    axes.set(ylabel="NIS, and share\nabove 95% bound", yscale="log", ylim=NIS_AXIS)
    if any(history.nis.values()):
        _legend_above(axes)


def draw_errors(axes: Any, errors: Series) -> None:
    axes.plot(errors.time, np.hypot(errors.x, errors.y), color=FOLLOWED, lw=1, label="position [m]")
    axes.plot(errors.time, np.hypot(errors.vx, errors.vy), color=VELOCITY_ERROR, lw=1, label="velocity [m/s]")
    largest = np.abs([errors.x, errors.y, errors.vx, errors.vy]).max(axis=0)
    axes.set(ylabel="error", ylim=(0, 1.6 * np.percentile(largest, 98) + 1e-6))
    _legend_above(axes)


def _draw_band(axes: Any, time: Array, values: Array, band: Array, breaks: Array) -> None:
    """Draw a line with `band` shaded to either side of it."""
    time, middle, half = broken(np.column_stack([time, values, band]), breaks).T
    axes.fill_between(time, middle - half, middle + half, color=FOLLOWED, alpha=FAINT, lw=0)
    axes.plot(time, middle, color=FOLLOWED, lw=1)
    margin = 2 * np.median(band) + 1e-6  # the wide first moments would flatten the rest
    axes.set_ylim(np.percentile(values, 1) - margin, np.percentile(values, 99) + margin)


def _draw_true_motion(speed_axes: Any, yaw_axes: Any, truth: Series) -> None:
    speed = np.hypot(truth.vx, truth.vy)
    yaw = wrap(np.arctan2(truth.vy, truth.vx))
    course = np.column_stack([truth.time, np.where(speed > 0, yaw, np.nan)])
    speed_axes.plot(truth.time, speed, "--", lw=1, color=TRUTH)
    yaw_axes.plot(*broken(course, _wraps(yaw)).T, "--", lw=1, color=TRUTH)


def _legend_above(axes: Any) -> None:
    style = {
        "ncol": 3,
        "fontsize": 9,
        "markerscale": 3,
        "handletextpad": 0.3,
        "columnspacing": 0.8,
        "frameon": False,
        "borderaxespad": 0,
    }
    axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), **style)


def _wraps(angles: Array) -> Array:
    return np.abs(np.diff(angles)) > np.pi
