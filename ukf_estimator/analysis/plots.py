"""One figure of a whole run."""

from __future__ import annotations

import cmath
from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.backend_bases import FigureCanvasBase
from matplotlib.figure import Figure
from matplotlib.patches import Ellipse
from scipy.special import chdtri

from ..errors import InputError
from ..filters.linalg import Array, wrap
from ..recordings.truth import Scorer
from ..reporting.markers import ellipse
from ..settings import Settings
from ..tracking.consistency import BOUND_95
from ..tracking.scan import Scan
from ..tracking.target import Target
from ..tracking.tracker import Report

FOLLOWED, TRUTH = "#d9480f", "#212529"
SENSOR_COLOURS = ("#1c7ed6", "#37b24d", "#ae3ec9", "#0ca678", "#f59f00", "#868e96")
TRACK_COLOURS = ("#5f3dc4", "#0b7285", "#c2255c", "#5c940d", "#1864ab", "#862e9c", "#795548")
MOST_POINTS, MOST_LABELS, ELLIPSES = 4000, 30, 25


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

    def add(self, report: Report) -> None:
        scan, pose = report.scan, report.scan.pose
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
        figure = Figure(figsize=(14, 7.6), dpi=100, constrained_layout=True)
        figure.suptitle(title.replace("$", r"\$"), x=0.01, ha="left", fontweight="bold")
        grid = figure.add_gridspec(5 if scorer.errors else 4, 2, width_ratios=(1.15, 1))
        axes = [figure.add_subplot(grid[0, 1])]
        axes += [figure.add_subplot(grid[row, 1], sharex=axes[0]) for row in range(1, grid.nrows)]
        stamps = [target.stamp for target in self.followed] or [one[0][0] for one in self.nis.values() if one] or [0]
        start, end = min(stamps), max(stamps)
        truth = np.array(
            [
                ((stamp - start) / 1e9, *state[:4])
                for stamp, state in zip(scorer.stamps, scorer.states, strict=True)
                if start <= stamp <= end
            ]
        ).reshape(-1, 5)
        self._draw_map(figure.add_subplot(grid[:, 0]), truth)
        self._draw_motion(axes[:3], start, _thinned(truth))
        self._draw_nis(axes[3], start)
        if scorer.errors:
            errors = _thinned(np.array([((stamp - start) / 1e9, *rest) for stamp, *rest in scorer.errors]))
            axes[4].plot(errors[:, 0], np.hypot(errors[:, 1], errors[:, 2]), color=FOLLOWED, lw=1, label="position [m]")
            axes[4].plot(
                errors[:, 0], np.hypot(errors[:, 3], errors[:, 4]), color=TRACK_COLOURS[1], lw=1, label="velocity [m/s]"
            )
            axes[4].set(ylabel="error", ylim=(0, 1.6 * np.percentile(np.abs(errors[:, 1:]).max(axis=1), 98) + 1e-6))
            axes[4].legend(loc="upper right", ncol=2, fontsize=8)
        for one in axes:
            one.tick_params(labelbottom=one is axes[-1])
        axes[-1].set_xlabel("time [s]")
        for one in figure.axes:
            one.grid(alpha=0.25)
            one.spines[["top", "right"]].set_visible(False)
        figure.savefig(path)

    def _draw_map(self, axes: Any, truth: Array) -> None:
        for name, places in self.detections.items():
            points = _thinned(np.array(places))
            axes.plot(points.real, points.imag, ".", ms=3.5, alpha=0.4, mew=0, color=self._colour(name))
            axes.plot([], [], ".", color=self._colour(name), label=name)  # a legend entry that is not faint
        longest = sorted(self.tracks, key=lambda number: -len(self.tracks[number]))[:MOST_LABELS]
        for number, places_of_track in self.tracks.items():
            path, colour = np.array(places_of_track), TRACK_COLOURS[number % len(TRACK_COLOURS)]
            axes.plot(*path.T, "-o", lw=1.1, ms=3, markevery=[-1], color=colour)
            if len(self.tracks) > 1 and number in longest:
                axes.annotate(
                    str(number), path[-1], xytext=(3, 3), textcoords="offset points", color=colour, fontsize=9
                )
        if self.platform:
            axes.plot(*np.array(self.platform).T, "-^", lw=1, ms=7, markevery=[-1], color="#868e96", label="sensor")
        if self.followed:
            path = np.array([(target.x, target.y) for target in self.followed])
            axes.plot(
                *_broken(path, self._breaks(self.followed)).T, lw=1.6, color=FOLLOWED, label="followed, 95% ellipses"
            )
            for target in self.followed[:: len(self.followed) // ELLIPSES + 1]:
                long, short, angle = ellipse(target.covariance)
                axes.add_artist(
                    Ellipse((target.x, target.y), long, short, angle=np.degrees(angle), fill=False, color=FOLLOWED)
                )
        if len(truth):
            axes.plot(truth[:, 1], truth[:, 2], "--", lw=0.8, color=TRUTH, label="truth")
        axes.set(xlabel="x [m]", ylabel="y [m]")
        axes.set_aspect("equal", adjustable="datalim")
        if axes.get_legend_handles_labels()[0]:
            axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.07), ncol=5, fontsize=9, frameon=False)

    def _draw_motion(self, axes: list[Any], start: int, truth: Array) -> None:
        for one, label in zip(axes, ("speed [m/s]", "yaw [rad]", "yaw rate [rad/s]"), strict=True):
            one.set_ylabel(label)
        axes[0].set_title("followed target, with 95% bands", fontsize=10)
        if not self.followed:
            return
        targets = self.followed[:: len(self.followed) // MOST_POINTS + 1]
        time, breaks = np.array([(target.stamp - start) / 1e9 for target in targets]), self._breaks(targets)
        bands = 1.96 * np.sqrt([np.diag(target.covariance)[2:] for target in targets]).T
        series = np.array([(target.speed, target.yaw, target.yaw_rate) for target in targets]).T
        for one, values, band in zip(axes, series, bands, strict=True):
            wraps = (np.abs(np.diff(values)) > np.pi) & (one is axes[1])
            t, middle, half = _broken(np.column_stack([time, values, band]), breaks | wraps).T
            one.fill_between(t, middle - half, middle + half, color=FOLLOWED, alpha=0.2, lw=0)
            one.plot(t, middle, color=FOLLOWED, lw=1.1)
            margin = 2 * np.median(band)  # the wide first moments would flatten the rest
            one.set_ylim(np.percentile(values, 1) - margin, np.percentile(values, 99) + margin)
        axes[1].set_ylim(-3.4, 3.4)
        if len(truth):
            speed, yaw = np.hypot(truth[:, 3], truth[:, 4]), wrap(np.arctan2(truth[:, 4], truth[:, 3]))
            course = np.column_stack([truth[:, 0], np.where(speed > 0, yaw, np.nan)])
            axes[0].plot(truth[:, 0], speed, "--", lw=0.8, color=TRUTH)
            axes[1].plot(*_broken(course, np.abs(np.diff(yaw)) > np.pi).T, "--", lw=0.8, color=TRUTH)

    def _draw_nis(self, axes: Any, start: int) -> None:
        for name, values in self.nis.items():
            if values:
                time, nis = _thinned(np.array([((stamp - start) / 1e9, value) for stamp, value in values])).T
                degrees, colour = self.degrees.get(name, 2), self._colour(name)
                share = np.mean([value > BOUND_95[degrees] for _, value in values])
                axes.plot(
                    time,
                    np.clip(nis, 0.012, 80),
                    ".",
                    ms=3,
                    mew=0,
                    alpha=0.6,
                    color=colour,
                    label=f"{name}: {share:.0%} above",
                )
                for tail in (0.05, 0.95):
                    axes.axhline(chdtri(degrees, tail), color=colour, lw=0.9, ls="--")
        axes.set(ylabel="NIS, 5% and\n95% bounds", yscale="log", ylim=(0.01, 500))
        if any(self.nis.values()):
            axes.legend(loc="upper right", ncol=3, fontsize=7, markerscale=3, borderaxespad=0)

    def _colour(self, sensor: str) -> str:
        return SENSOR_COLOURS[self._settings.sensors.index(sensor) % len(SENSOR_COLOURS)]

    @staticmethod
    def _breaks(targets: list[Target]) -> Array:
        return np.diff([target.track_id for target in targets]) != 0


def places_of(scan: Scan, settings: Settings) -> list[complex]:
    """The detections in the world frame, as x + iy."""
    place = cmath.rect if settings.sensor[scan.sensor].type == "radar" else complex
    origin, facing = complex(scan.pose.x, scan.pose.y), cmath.rect(1, scan.pose.yaw)
    return [origin + facing * place(one[0], one[1]) for one in scan.detections]


def _thinned(rows: Array) -> Array:
    return rows[:: len(rows) // MOST_POINTS + 1]


def _broken(rows: Array, breaks: Array) -> Array:
    """The rows with a gap in the line after each one that is marked."""
    return np.insert(rows, np.flatnonzero(breaks) + 1, np.nan, axis=0)
