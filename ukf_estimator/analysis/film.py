"""A run seen from above, as an animated GIF."""

from __future__ import annotations

import cmath
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from PIL import Image

from ..filters.linalg import Array
from ..recordings.truth import Scorer
from ..settings import Settings
from ..tracking.reports.target import Target
from ..tracking.tracker import Report
from .plots import FOLLOWED, MOST_POINTS, SENSOR_COLOURS, lines_ahead, places_of

MOVING = "#5f3dc4"
STANDING = "#adb5bd"
PLATFORM = "#212529"
PALETTE = 64  # colours in a frame
MOST_FRAMES = 200  # a longer run is sampled more thinly, and plays faster
FRAME_TIME = 0.1  # s
EARLY = 0.9  # share of the period after which a report makes the next frame, as stamps jitter
WIDTH = 9  # inches
ASPECT = 0.42  # the picture's height over its width
IN_VIEW = 3, 97  # the percentiles of the detections between which the view lies
ZOOM_OUT = 1.2  # the view's width over theirs
NARROWEST = 5.0  # m that they are taken to span at least
MANY_POINTS = 100  # more are drawn smaller
CORNERS = np.array([1 + 1j, -1 + 1j, -1 - 1j, 1 - 1j, 1 + 1j]) / 2  # once round a unit square
DOT = 0.3  # m; the side of a track that has no size


class Frame(NamedTuple):
    stamp: int
    sensor: complex  # x + iy in the world
    points: dict[str, Array]  # each sensor's latest, as x + iy
    tracks: list[Target]
    followed: int | None  # a track's id


class Film:
    """Collects a run, report by report, and then draws it."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._period = FRAME_TIME * 1e9
        self._frames: list[Frame] = []
        self._points: dict[str, Array] = {}

    def add(self, report: Report) -> None:
        scan = report.scan
        points = scan.sweep.obstacles if scan.sweep else np.array(places_of(scan, self._settings), complex)
        self._points = {**self._points, scan.sensor: points[:: len(points) // MOST_POINTS + 1].copy()}
        if self._frames and abs(report.stamp - self._frames[-1].stamp) < EARLY * self._period:
            return
        followed = report.target.track_id if report.target else None
        sensor = complex(scan.pose.x, scan.pose.y)
        self._frames.append(Frame(report.stamp, sensor, self._points, list(report.tracks), followed))
        if len(self._frames) > MOST_FRAMES:
            self._frames = self._frames[::2]
            self._period = 2 * self._period

    def save(self, path: Path, title: str, scorer: Scorer) -> None:
        canvas = FigureCanvasAgg(Figure(figsize=(WIDTH, WIDTH * ASPECT), dpi=100))
        axes = canvas.figure.add_axes((0, 0, 1, 1))
        offset, half_width = self._view()
        axes.set_axis_off()
        pictures = []
        for frame in self._frames:
            for artist in [*axes.lines, *axes.collections, *axes.texts]:
                artist.remove()
            middle = frame.sensor + offset
            seconds = (frame.stamp - self._frames[0].stamp) * 1e-9
            axes.set_xlim(middle.real - half_width, middle.real + half_width)
            axes.set_ylim(middle.imag - half_width * ASPECT, middle.imag + half_width * ASPECT)
            self._draw(axes, frame)
            caption = f"{title}   {seconds:.1f} s   {2 * half_width:.0f} m across".replace("$", r"\$")
            axes.text(0.01, 0.98, caption, transform=axes.transAxes, va="top", fontsize=9)
            canvas.draw()
            pictures.append(Image.fromarray(np.asarray(canvas.buffer_rgba())).quantize(PALETTE))
        first, *rest = pictures
        first.save(path, "GIF", save_all=True, append_images=rest, duration=round(FRAME_TIME * 1e3), loop=0)

    def _view(self) -> tuple[complex, float]:
        """The middle as seen from the sensor, and half the width, of a view that holds most of what was detected."""
        seen = np.concatenate([[0j], *(one - frame.sensor for frame in self._frames for one in frame.points.values())])
        low, high = np.nanpercentile([seen.real, seen.imag], IN_VIEW, axis=1)
        width, height = high - low
        return complex(*(low + high) / 2), ZOOM_OUT / 2 * max(width, height / ASPECT, NARROWEST)

    def _draw(self, axes: Any, frame: Frame) -> None:
        for name, points in frame.points.items():
            colour = SENSOR_COLOURS[self._settings.sensors.index(name) % len(SENSOR_COLOURS)]
            axes.plot(points.real, points.imag, ".", ms=3 if len(points) > MANY_POINTS else 6, mew=0, color=colour)
        axes.plot(frame.sensor.real, frame.sensor.imag, "o", ms=8, color=PLATFORM)
        paths = lines_ahead(frame.tracks, self._settings)
        colours = [FOLLOWED if number == frame.followed else MOVING for number in paths]
        axes.add_collection(LineCollection(list(paths.values()), colors=colours, lw=0.7, alpha=0.4), autolim=False)
        _draw_tracks(axes, frame)


def _draw_tracks(axes: Any, frame: Frame) -> None:
    """Draw each track as its box, and a line to where it will be in a second."""
    lines = []
    colours = []
    for track in frame.tracks:
        colour = FOLLOWED if track.track_id == frame.followed else MOVING if track.moving else STANDING
        place = complex(track.x, track.y)
        corners = CORNERS.real * (track.length or DOT) + 1j * CORNERS.imag * (track.width or DOT)
        box = place + cmath.rect(1, track.yaw) * corners
        second_ahead = np.array([place, place + complex(track.vx, track.vy)])
        for line in (box, second_ahead):
            lines.append(np.column_stack([line.real, line.imag]))
            colours.append(colour)
        if colour != STANDING:
            label = f"{track.track_id}: {track.speed:.1f} m/s"
            axes.text(track.x, box.imag.max(), label, color=colour, fontsize=8, ha="center", va="bottom")
    axes.add_collection(LineCollection(lines, colors=colours, linewidths=1.4), autolim=False)
