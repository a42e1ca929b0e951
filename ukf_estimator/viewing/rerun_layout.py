"""Where things are in a Rerun recording, and the layout with which it opens."""

from __future__ import annotations

from typing import Any

import rerun.blueprint as rrb

TIMELINE = "stamp"
WORLD, ROBOT, INPUTS, TRACKS = "/world", "/world/robot", "/world/inputs", "/world/tracks"
NIS, COUNTS, WARNINGS, SUMMARY = "/nis", "/counts", "/warnings", "/summary"
ENCOUNTER = "/followed"
BACKGROUND = 16, 18, 22


def layout(reach: float, robot_travels: bool) -> rrb.Blueprint:
    """The scene on the left, seen from behind the robot; `reach` is the metres within which most tracks were."""
    eye = rrb.EyeControls3D(
        position=(-0.75 * reach, 0, 0.6 * reach) if robot_travels else (-0.6 * reach, 0, 1.1 * reach),
        look_target=(0.15 * reach, 0, 0),
        eye_up=(0, 0, 1),
    )
    common: dict[str, Any] = {"contents": f"{WORLD}/**", "background": BACKGROUND, "line_grid": not robot_travels}
    hidden = {f"{TRACKS}/path_ends": rrb.EntityBehavior(visible=False)}  # they would cover a busy scene
    scene = rrb.Tabs(
        rrb.Spatial3DView(name="With the robot", origin=ROBOT, eye_controls=eye, overrides=hidden, **common),
        rrb.Spatial3DView(name="In the world, with the paths' ellipses", origin=WORLD, **common),
    )
    side = rrb.Vertical(
        rrb.TextDocumentView(name="Summary", origin=SUMMARY),
        rrb.TimeSeriesView(name="Mean NIS of each scan: 2 is expected, or 3 with Doppler", origin=NIS),
        rrb.TimeSeriesView(name="Tracks", origin=COUNTS),
        rrb.TimeSeriesView(name="The followed target and the robot", origin=ENCOUNTER),
        row_shares=[4, 3, 2, 3],
    )
    warnings = rrb.TextLogView(name="Warnings", origin=WARNINGS, columns=rrb.TextLogColumns(text_log_columns=["body"]))
    return rrb.Blueprint(
        rrb.Horizontal(rrb.Vertical(scene, warnings, row_shares=[6, 1]), side, column_shares=[7, 3]),
        rrb.BlueprintPanel(state="collapsed"),
        rrb.SelectionPanel(state="collapsed"),
        rrb.TimePanel(state="collapsed", timeline=TIMELINE),
    )
