"""What is said of the choice of the followed target."""

from __future__ import annotations

from collections.abc import Iterator

from ..road_users import SIZE_OF_CLASS
from ..tracker import Tracker
from ..tracking.reports.target import Target

MOST_LISTED = 20  # ids in a message


def following_warnings(tracker: Tracker) -> Iterator[str]:
    follower, tracks = tracker.follower, tracker.settings.tracks
    if follower.robot.is_lost:
        yield (
            f"scans come, but the pose of {follower.robot.frame} has stopped, so there is no lead, relative motion "
            "or time to collision: check TF or odometry_topic"
        )
    if tracks.follow == "lead" and tracker.identities.count and not follower.robot.has_pose:
        yield (
            "tracks.follow is lead, but nothing gives the robot's pose, so its way is taken to be straight ahead "
            "from where it stands: give the pose by TF, or by odometry_topic; for a fixed sensor, follow moving"
        )
    if not (wanted := tracks.follow_class) or not follower.classes:
        return
    if not (seen := sorted(filter(None, follower.classes))):
        yield f"tracks.follow_class is {wanted}, but no track has had a class: only a detector or a raw lidar gives one"
    elif wanted.lower() not in SIZE_OF_CLASS:  # a usual class may simply not have come by yet
        yield f"tracks.follow_class is {wanted}, but the classes so far are {', '.join(seen)}"


def following_values(tracker: Tracker, target: Target | None) -> dict[str, str | int]:
    box = ", ".join(f"{side:.2f}" for side in tracker.follower.robot.box)
    return {"target_id": target.track_id if target else 0, "robot_box": f"[{box}]"}


def unknown_id(track_id: int, known: list[int]) -> str:
    """Why an id cannot be followed."""
    ids = ", ".join(map(str, sorted(known)[:MOST_LISTED]))
    if len(known) > MOST_LISTED:
        ids += f" and {len(known) - MOST_LISTED} more"
    return f"no track has the id {track_id}; " + (f"the ids are {ids}" if known else "there is no track")
