"""Drawing inputs and tracks into a Rerun recording."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import rerun as rr

from ..detection.scan import Scan
from ..filters.linalg import Array
from ..sensing.transform import Transform
from ..tracking.following.encounter import Encounter
from ..tracking.prediction.paths import Predictor
from ..tracking.reports.target import Target
from .inputs import Points, in_space
from .palette import FOLLOWED, STANDING, rgb
from .rerun_layout import INPUTS, ROBOT, TIMELINE, TRACKS
from .shapes import ellipse_of, label_of, paths_of

ROW_BYTES = 120  # that a row takes in the file besides its values
FAR = 10_000.0  # m from the origin, beyond which single precision would lose millimetres
LABEL_LIFT = 3  # half heights of a box above its centre, as Rerun puts a label under its point
LEAST_HEIGHT = 0.1  # m of a box that has none
MOVING, WHITE = rgb("#b197fc"), rgb("#f8f9fa")  # the first is lighter than on paper
# Rerun takes a radius that is negative as one in points of the screen, whatever the zoom.
THIN, THICK, SPOT = -0.6, -1.2, -3.0
RETURNS = {  # each kind's colour and radius, and the share of a sweep's points that it may have
    "moving": (rgb("#ffd43b"), -1.6, 0.25),
    "standing": (rgb("#4dabf7"), -1.0, 0.5),
    "ground": (rgb("#495057"), -0.9, 0.2),
    "ignored": (rgb("#2b6a5a"), -0.9, 0.05),
}


class Scene:
    """Each method draws at the latest `set_time`, and returns about how many bytes that took."""

    def __init__(self, stream: rr.RecordingStream, predictor: Predictor) -> None:
        self.origin = np.zeros(3)  # of what is drawn, in the world
        self._stream, self._predictor = stream, predictor
        self._robot_z: float | None = None
        self._has_content: set[str] = set()  # the entities whose last row is not empty

    def set_time(self, stamp: int) -> None:
        self._stream.set_time(TIMELINE, timestamp=np.datetime64(stamp, "ns"))

    def log(self, entity: str, archetype: Any) -> int:
        batches = archetype.as_component_batches()
        self._stream.log(entity, batches)
        return ROW_BYTES + sum(batch.as_arrow_array().nbytes for batch in batches)

    def robot(self, pose: Transform) -> int:
        """It is kept level, as the view rides on it. Call this before anything else is drawn."""
        if self._robot_z is None and np.hypot(*pose.translation[:2]) > FAR:
            self.origin = np.round(pose.translation, -3)
        _, _, self._robot_z = pose.translation
        turn = rr.RotationAxisAngle((0, 0, 1), radians=pose.yaw)
        return self.log(ROBOT, rr.Transform3D(translation=pose.translation - self.origin, rotation=turn))

    def sweep(self, sensor: str, kinds: dict[str, Array], most: int) -> int:
        """Draw at most so many of a raw lidar's returns."""
        size = 0
        for kind, (colour, radius, share) in RETURNS.items():
            places = _sample(kinds[kind], round(share * most)) - self.origin
            size += self._draw(f"{INPUTS}/{sensor}/{kind}", rr.Points3D, places, colors=colour, radii=radius)
        return size

    def points(self, sensor: str, points: Points, colour: str, most: int) -> int:
        """Draw returns, and their Doppler as arrows of one second."""
        rows = _sample(np.arange(len(points.places)), most)
        places, tint = points.places[rows] - self.origin, rgb(colour)
        radius = SPOT if len(rows) < 1000 else THICK
        size = self._draw(f"{INPUTS}/{sensor}/returns", rr.Points3D, places, colors=tint, radii=radius)
        if points.doppler is None:
            return size
        lines = np.stack([places, places + points.doppler[rows]], axis=1)
        return size + self._draw(f"{INPUTS}/{sensor}/doppler", rr.LineStrips3D, lines, colors=tint, radii=THIN)

    def detected_boxes(self, scan: Scan, places: Array, colour: str) -> int:
        """Draw a detector's boxes at their `places` x + iy. Its class and score show when the mouse is on a box."""
        places = places if scan.boxes else places[:0]
        entity = f"{INPUTS}/{scan.sensor}/boxes"
        boxes = np.nan_to_num(np.array(scan.boxes or (), float), posinf=0, neginf=0).reshape(-1, 5)
        scores = [f"{score:.2f}" for score in scan.scores or ()] or [""] * len(boxes)
        labels = [f"{name} {score}".strip() for name, score in zip(scan.classes or (), scores, strict=False)]
        shapes = {"sizes": boxes[:, :3], "quaternions": _quaternions(boxes[:, 3] + scan.pose.yaw)}
        style = {"colors": rgb(colour), "radii": THIN, "labels": labels, "show_labels": False}
        return self._draw(entity, _boxes, in_space(places, boxes[:, 4]) - self.origin, **shapes, **style)

    def tracks(self, tracks: Sequence[Target], followed: Target | None, encounter: Encounter | None) -> int:
        """What stands is a grey box. The followed target is orange."""
        others = [track for track in tracks if not followed or track.track_id != followed.track_id]
        active = ([followed] if followed else []) + [track for track in others if track.moving]
        colours = np.array([rgb(FOLLOWED) if track is followed else MOVING for track in active], np.uint8)
        standing = [track for track in others if not track.moving]
        size = self._bodies("standing", standing, np.full((len(standing), 3), rgb(STANDING), np.uint8), THIN)
        labels = [label_of(track, encounter if track is followed else None) for track in active]
        return size + self._bodies("moving", active, colours, THICK) + self._motion(active, colours, labels)

    def _bodies(self, name: str, tracks: Sequence[Target], colours: Array, radius: float) -> int:
        """A track without a size is a spot."""
        centres, ids = self._centres(tracks), np.array([f"#{track.track_id}" for track in tracks])
        sizes = np.reshape([(one.length or 0, one.width or 0, one.height or LEAST_HEIGHT) for one in tracks], (-1, 3))
        turns, is_box = _quaternions(np.array([track.yaw for track in tracks])), sizes[:, 0] > 0

        def style(rows: Array) -> dict[str, Any]:
            return {"colors": colours[rows], "labels": ids[rows].tolist(), "show_labels": False}

        shapes = {"sizes": sizes[is_box], "quaternions": turns[is_box], "radii": radius}
        size = self._draw(f"{TRACKS}/{name}/boxes", _boxes, centres[is_box], **shapes, **style(is_box))
        spots = {"radii": 4 * radius, **style(~is_box)}
        return size + self._draw(f"{TRACKS}/{name}/points", rr.Points3D, centres[~is_box], **spots)

    def _motion(self, tracks: Sequence[Target], colours: Array, labels: list[str]) -> int:
        """Labels, one second of velocity, the 95% ellipses, and the paths."""
        centres = self._centres(tracks)
        half_heights = np.outer([(track.height or 0.0) / 2 for track in tracks], (0, 0, 1))
        feet = centres[:, 2] - half_heights[:, 2] + self.origin[2]
        paths = paths_of(tracks, self._predictor)
        rows = [row for row, track in enumerate(tracks) if track.track_id in paths]

        def draw_lines(name: str, lines: Sequence[Array], rows: Sequence[int]) -> int:
            strips = np.array([in_space(line, feet[row]) - self.origin for line, row in zip(lines, rows, strict=True)])
            return self._draw(f"{TRACKS}/{name}", rr.LineStrips3D, strips, colors=colours[list(rows)], radii=THIN)

        texts = {"labels": labels, "show_labels": True, "radii": 0.0}
        velocities = np.reshape([(track.vx, track.vy, 0.0) for track in tracks], (-1, 3))
        ellipses = [ellipse_of(complex(one.x, one.y), one.cartesian_covariance) for one in tracks]
        return (
            self._draw(f"{TRACKS}/labels", rr.Points3D, centres + LABEL_LIFT * half_heights, colors=colours, **texts)
            + self._draw(f"{TRACKS}/velocities", _arrows, centres, vectors=velocities, colors=colours, radii=THICK)
            + draw_lines("covariances", ellipses, range(len(tracks)))
            + draw_lines("paths", [line for line, _ in paths.values()], rows)
            + draw_lines("path_ends", [ellipse for _, ellipse in paths.values()], rows)
        )

    def _centres(self, tracks: Sequence[Target]) -> Array:
        """A track whose sensors give no z is put level with the robot."""
        return np.reshape([(one.x, one.y, one.z or self._robot_z or 0.0) for one in tracks], (-1, 3)) - self.origin

    def _draw(self, entity: str, archetype: Any, geometry: Array, **style: Any) -> int:
        """With no geometry, what the entity showed before is cleared."""
        if len(geometry):
            self._has_content.add(entity)
            return self.log(entity, archetype(geometry, **style))
        if entity in self._has_content:
            self._has_content.remove(entity)
            return self.log(entity, rr.Clear(recursive=False))
        return 0


def _boxes(centres: Array, **style: Any) -> rr.Boxes3D:
    return rr.Boxes3D(centers=centres, fill_mode="MajorWireframe", **style)


def _arrows(origins: Array, **style: Any) -> rr.Arrows3D:
    return rr.Arrows3D(origins=origins, **style)


def _quaternions(yaws: Array) -> Array:
    return np.column_stack([0 * yaws, 0 * yaws, np.sin(yaws / 2), np.cos(yaws / 2)])


def _sample(rows: Array, most: int) -> Array:
    """At most so many rows, evenly spread."""
    return rows if len(rows) <= most else rows[np.linspace(0, len(rows) - 1, most).astype(np.intp)]
