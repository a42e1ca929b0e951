"""One figure of a whole run."""

from __future__ import annotations

import cmath
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from matplotlib.backend_bases import FigureCanvasBase
from matplotlib.figure import Figure
from matplotlib.patches import Ellipse
from scipy.special import chdtri

from ..errors import InputError
from ..filters.linalg import Array, wrap
from ..recordings.truth import Scorer
from ..reporting.markers import ellipse, predicted_lines
from ..settings import Settings
from ..tracking.checks.consistency import BOUND_95
from ..tracking.prediction.paths import Predictor
from ..tracking.reports.target import Target
from ..tracking.scan import Scan
from ..tracking.tracker import Report

FOLLOWED = "#d9480f"
TRUTH = "#212529"
PLATFORM = "#868e96"
VELOCITY_ERROR = "#0b7285"
SENSOR_COLOURS = ("#1c7ed6", "#37b24d", "#ae3ec9", "#0ca678", "#f59f00", "#868e96")
TRACK_COLOURS = ("#5f3dc4", "#0b7285", "#c2255c", "#5c940d", "#1864ab", "#862e9c", "#795548")
MOST_POINTS = 4000  # of one series
MOST_LABELS = 30  # the longest tracks are numbered
ELLIPSES = 25  # along the followed target's path
BAND = 1.96  # standard deviations that hold 95%
YAW_LIMIT = 3.4  # rad; a little over pi
NIS_AXIS = 0.01, 500
NIS_SHOWN = 0.012, 80  # values are clipped to this, which leaves room for the legend


class Series(NamedTuple):
    """Positions and velocities in the world frame, or their errors."""

    time: Array  # s from the start of the plot
    x: Array
    y: Array
    vx: Array
    vy: Array

    @classmethod
    def of(cls, rows: Sequence[Sequence[float]], start: int) -> Series:
        """Make one from rows of a stamp in ns, x, y, vx and vy."""
        table = [((stamp - start) / 1e9, x, y, vx, vy) for stamp, x, y, vx, vy, *_ in rows]
        return cls(*np.array(table).reshape(-1, len(cls._fields)).T)

    def thinned(self) -> Series:
        return Series(*map(_thinned, self))


class Plot:
    """Collects a run, report by report or piece by piece, and then draws it."""

    def __init__(self, settings: Settings, path: Path) -> None:
        if path.suffix[1:].lower() not in FigureCanvasBase.get_supported_filetypes():
            raise InputError(f"{path}: a picture's name ends in .png, .svg, .pdf or .gif")
        self.followed: list[Target] = []
        self.tracks: dict[int, list[tuple[float, float]]] = defaultdict(list)
        self.nis: dict[str, list[tuple[int, float]]] = defaultdict(list)
        self.degrees: dict[str, int] = {}
        self.detections: dict[str, list[complex]] = defaultdict(list)
        self.platform: list[tuple[float, float]] = []
        self._settings = settings
        self._last_tracks: list[Target] = []

    def add(self, report: Report) -> None:
        scan = report.scan
        pose = report.scan.pose
        self._last_tracks = report.tracks
        if report.target:
            self.followed.append(report.target)
        for track in report.tracks:
            if track.moving or not track.length:  # a street has hundreds of standing shapes
                self.tracks[track.track_id].append((track.x, track.y))
        self.nis[scan.sensor] += [(scan.stamp, value) for value in report.nis]
        if len(scan.detections):
            self.degrees[scan.sensor] = len(scan.detections[-1])
            self.detections[scan.sensor] += places_of(scan, self._settings)
        if scan.sensor == next(iter(self.nis)):
            self.platform.append((pose.x, pose.y))

    def save(self, path: Path, title: str, scorer: Scorer) -> None:
        """Draw the map on the left, and on the right the followed target's motion, the NIS and any errors."""
        figure = Figure(figsize=(14, 7.6), dpi=100, constrained_layout=True)
        figure.suptitle(title.replace("$", r"\$"), x=0.01, ha="left", fontweight="bold")
        grid = figure.add_gridspec(5 if scorer.errors else 4, 2, width_ratios=(1.15, 1))
        top = figure.add_subplot(grid[0, 1])
        charts = [top, *(figure.add_subplot(grid[row, 1], sharex=top) for row in range(1, grid.nrows))]
        speed, yaw, yaw_rate, nis, *_ = charts
        bottom = charts[-1]

        start, end = self._span()
        states = zip(scorer.stamps, scorer.states, strict=True)
        truth = Series.of([(stamp, *state) for stamp, state in states if start <= stamp <= end], start)
        self._draw_map(figure.add_subplot(grid[:, 0]), truth)
        self._draw_motion(speed, yaw, yaw_rate, start)
        if self.followed and len(truth.time):
            _draw_true_motion(speed, yaw, truth.thinned())
        self._draw_nis(nis, start)
        if scorer.errors:
            _draw_errors(bottom, Series.of(scorer.errors, start).thinned())

        for chart in charts:
            chart.tick_params(labelbottom=chart is bottom)
        bottom.set_xlabel("time [s]")
        for axes in figure.axes:
            axes.grid(alpha=0.25)
            axes.spines[["top", "right"]].set_visible(False)
        figure.savefig(path)

    def _span(self) -> tuple[int, int]:
        """Return the followed target's first and last stamp. Without one, the sensors' first NIS stand in."""
        first_nis = [stamp for values in self.nis.values() for stamp, _ in values[:1]]
        stamps = [target.stamp for target in self.followed] or first_nis or [0]
        return min(stamps), max(stamps)

    def _draw_map(self, axes: Any, truth: Series) -> None:
        for name, places in self.detections.items():
            points = _thinned(np.array(places))
            axes.plot(points.real, points.imag, ".", ms=3.5, alpha=0.4, mew=0, color=self._colour(name))
            axes.plot([], [], ".", color=self._colour(name), label=name)  # a legend entry that is not faint
        self._draw_tracks(axes)
        self._draw_predictions(axes)
        if self.platform:
            axes.plot(*np.array(self.platform).T, "-^", lw=1, ms=7, markevery=[-1], color=PLATFORM, label="sensor")
        if self.followed:
            self._draw_followed(axes)
        if len(truth.time):
            axes.plot(truth.x, truth.y, "--", lw=0.8, color=TRUTH, label="truth")
        axes.set(xlabel="x [m]", ylabel="y [m]")
        axes.set_aspect("equal", adjustable="datalim")
        handles, _ = axes.get_legend_handles_labels()
        if handles:
            axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.07), ncol=5, fontsize=9, frameon=False)

    def _draw_tracks(self, axes: Any) -> None:
        longest = sorted(self.tracks, key=lambda number: -len(self.tracks[number]))[:MOST_LABELS]
        for number, places in self.tracks.items():
            path = np.array(places)
            colour = TRACK_COLOURS[number % len(TRACK_COLOURS)]
            axes.plot(*path.T, "-o", lw=1.1, ms=3, markevery=[-1], color=colour)
            if len(self.tracks) > 1 and number in longest:
                axes.annotate(
                    str(number), path[-1], xytext=(3, 3), textcoords="offset points", color=colour, fontsize=9
                )

    def _draw_predictions(self, axes: Any) -> None:
        """Draw where the tracks that move at the end of the run will go."""
        lines = lines_ahead(self._last_tracks, self._settings)
        for number, line in lines.items():
            axes.plot(*line.T, ":", lw=1, color=TRACK_COLOURS[number % len(TRACK_COLOURS)])
        if lines:
            axes.plot([], [], ":", lw=1, color=TRUTH, label=f"next {self._settings.prediction.horizon:g} s, 95%")

    def _draw_followed(self, axes: Any) -> None:
        path = _broken(np.array([(target.x, target.y) for target in self.followed]), _id_changes(self.followed))
        axes.plot(*path.T, lw=1.6, color=FOLLOWED, label="followed, 95% ellipses")
        for target in self.followed[:: len(self.followed) // ELLIPSES + 1]:
            long, short, angle = ellipse(target.covariance)
            patch = Ellipse((target.x, target.y), long, short, angle=np.degrees(angle), fill=False, color=FOLLOWED)
            axes.add_artist(patch)

    def _draw_motion(self, speed_axes: Any, yaw_axes: Any, yaw_rate_axes: Any, start: int) -> None:
        speed_axes.set_ylabel("speed [m/s]")
        yaw_axes.set_ylabel("yaw [rad]")
        yaw_rate_axes.set_ylabel("yaw rate [rad/s]")
        speed_axes.set_title("followed target, with 95% bands", fontsize=10)
        if not self.followed:
            return
        targets = self.followed[:: len(self.followed) // MOST_POINTS + 1]
        time = np.array([(target.stamp - start) / 1e9 for target in targets])
        speed, yaw, yaw_rate = np.array([(target.speed, target.yaw, target.yaw_rate) for target in targets]).T
        _, _, *variances = np.array([np.diag(target.covariance) for target in targets]).T
        speed_band, yaw_band, yaw_rate_band = BAND * np.sqrt(variances)
        breaks = _id_changes(targets)
        _draw_band(speed_axes, time, speed, speed_band, breaks)
        _draw_band(yaw_axes, time, yaw, yaw_band, breaks | _wraps(yaw))
        _draw_band(yaw_rate_axes, time, yaw_rate, yaw_rate_band, breaks)
        yaw_axes.set_ylim(-YAW_LIMIT, YAW_LIMIT)

    def _draw_nis(self, axes: Any, start: int) -> None:
        for name, values in self.nis.items():
            if not values:
                continue
            time, nis = _thinned(np.array([((stamp - start) / 1e9, value) for stamp, value in values])).T
            degrees = self.degrees.get(name, 2)
            colour = self._colour(name)
            share = np.mean([value > BOUND_95[degrees] for _, value in values])
            label = f"{name}: {share:.0%} above"
            axes.plot(time, np.clip(nis, *NIS_SHOWN), ".", ms=3, mew=0, alpha=0.6, color=colour, label=label)
            for tail in (0.05, 0.95):
                axes.axhline(chdtri(degrees, tail), color=colour, lw=0.9, ls="--")
        axes.set(ylabel="NIS, 5% and\n95% bounds", yscale="log", ylim=NIS_AXIS)
        if any(self.nis.values()):
            axes.legend(loc="upper right", ncol=3, fontsize=7, markerscale=3, borderaxespad=0)

    def _colour(self, sensor: str) -> str:
        return SENSOR_COLOURS[self._settings.sensors.index(sensor) % len(SENSOR_COLOURS)]


def places_of(scan: Scan, settings: Settings) -> list[complex]:
    """The detections in the world frame, as x + iy."""
    place = cmath.rect if settings.sensor[scan.sensor].type == "radar" else complex
    origin = complex(scan.pose.x, scan.pose.y)
    facing = cmath.rect(1, scan.pose.yaw)
    return [origin + facing * place(first, second) for first, second, *_ in scan.detections]


def lines_ahead(tracks: Sequence[Target], settings: Settings) -> dict[int, Array]:
    """Each moving track's path and last ellipse (n, 2), by id. A picture has too few to be worth compiling for."""
    lines = predicted_lines(tracks, Predictor(settings.prediction, "numpy"))
    return {number: line[:, :2] for number, line in lines.items()}


def _draw_band(axes: Any, time: Array, values: Array, band: Array, breaks: Array) -> None:
    """Draw a line with `band` shaded to either side of it."""
    time, middle, half = _broken(np.column_stack([time, values, band]), breaks).T
    axes.fill_between(time, middle - half, middle + half, color=FOLLOWED, alpha=0.2, lw=0)
    axes.plot(time, middle, color=FOLLOWED, lw=1.1)
    margin = 2 * np.median(band)  # the wide first moments would flatten the rest
    axes.set_ylim(np.percentile(values, 1) - margin, np.percentile(values, 99) + margin)


def _draw_true_motion(speed_axes: Any, yaw_axes: Any, truth: Series) -> None:
    speed = np.hypot(truth.vx, truth.vy)
    yaw = wrap(np.arctan2(truth.vy, truth.vx))
    course = np.column_stack([truth.time, np.where(speed > 0, yaw, np.nan)])
    speed_axes.plot(truth.time, speed, "--", lw=0.8, color=TRUTH)
    yaw_axes.plot(*_broken(course, _wraps(yaw)).T, "--", lw=0.8, color=TRUTH)


def _draw_errors(axes: Any, errors: Series) -> None:
    axes.plot(errors.time, np.hypot(errors.x, errors.y), color=FOLLOWED, lw=1, label="position [m]")
    axes.plot(errors.time, np.hypot(errors.vx, errors.vy), color=VELOCITY_ERROR, lw=1, label="velocity [m/s]")
    largest = np.abs([errors.x, errors.y, errors.vx, errors.vy]).max(axis=0)
    axes.set(ylabel="error", ylim=(0, 1.6 * np.percentile(largest, 98) + 1e-6))  # with room for the legend
    axes.legend(loc="upper right", ncol=2, fontsize=8)


def _id_changes(targets: list[Target]) -> Array:
    return np.diff([target.track_id for target in targets]) != 0


def _wraps(angles: Array) -> Array:
    return np.abs(np.diff(angles)) > np.pi


def _thinned(rows: Array) -> Array:
    return rows[:: len(rows) // MOST_POINTS + 1]


def _broken(rows: Array, breaks: Array) -> Array:
    """The rows with a gap in the line after each one that is marked."""
    return np.insert(rows, np.flatnonzero(breaks) + 1, np.nan, axis=0)
