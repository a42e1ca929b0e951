"""A folder of clouds as a recording. Only one file is in memory at a time."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

from ...errors import InputError, UnusableMessageError
from ...pipeline import MessagePipeline
from ...sensing.arrays import packed
from ...sensing.clouds import PackedCloud
from ...settings import Settings
from ...tracker import Report
from ..base import InputOptions, Recording
from ..readings import Pose
from ..truth import Scorer
from .cloud_files import reader_for
from .listing import list_clouds
from .side_files import find, read_poses
from .stamps import pose_stamps, stamps_of

USUAL_POSES = "poses.txt"
MOST_NAMED = 5  # damaged files


class FolderRecording(Recording):
    """Attributes:
    poses: the sensor's, if they were given.
    """

    STUCK_ADVICE = "Pass --period."

    def __init__(self, path: Path, settings: Settings, options: InputOptions) -> None:
        super().__init__(path, settings)
        listing = list_clouds(path, self.notes)
        poses = None
        if options.poses:
            file = find([options.poses], [path, Path(), *listing.homes]) or options.poses
            poses = read_poses(file, listing.homes, self.notes)
        elif unread := find([USUAL_POSES], listing.homes):
            self.notes.append(f"{unread} is not read; to use it, pass --poses {USUAL_POSES}")
        self._files, self._stamps = listing.files, stamps_of(listing, options, poses, self.notes)
        self._read, self.size = reader_for(listing.files, self.notes), len(listing.files)
        self._damaged: dict[Path, str] = {}
        self.poses: list[Pose] = []
        if poses:
            times = pose_stamps(poses, self._stamps, bool(options.period), self.notes)
            is_clouds = times is self._stamps  # and so on the sensor's clock
            times = list(map(settings.sensor[self.main_sensor].true_time, times)) if is_clouds else times
            self.poses = [Pose(time, self.main_sensor, one) for time, one in zip(times, poses.transforms, strict=True)]

    def feed(self, pipeline: MessagePipeline, scorer: Scorer) -> Iterator[Report]:
        name, poses = self.main_sensor, iter(self.poses)
        known = None  # the stamp of the latest pose
        for cloud in self._counted(self._clouds()):
            if isinstance(cloud, UnusableMessageError):
                pipeline.drop(name, cloud)
                continue
            # A sweep may end after its stamp, so the poses are kept one ahead.
            stamp = self.settings.sensor[name].true_time(cloud.stamp)
            while (known is None or known <= stamp) and (pose := next(poses, None)):
                pipeline.locator.add_sensor_pose(pose.frame, known := pose.stamp, pose.transform)
            yield from pipeline.receive(name, cloud, cloud.stamp)

    def readings(self) -> Iterator[tuple[str, PackedCloud]]:
        """The poses have no topic."""
        topic = self.settings.sensor[self.main_sensor].topic
        return ((topic, one) for one in self._clouds() if isinstance(one, PackedCloud))

    def frame_in_bag(self, frame: str) -> str:
        return self.main_sensor

    def loose_root(self, frame: str) -> str | None:
        return self.main_sensor

    @property
    def is_small(self) -> bool:
        return False

    @property
    def warnings(self) -> list[str]:
        more = len(self._damaged) - MOST_NAMED
        return list(self._damaged.values())[:MOST_NAMED] + [f"{more} more files are left out"] * (more > 0)

    @property
    def failed(self) -> bool:
        return bool(self._damaged)

    def _clouds(self) -> Iterator[PackedCloud | UnusableMessageError]:
        """Without poses their frame is the world's, until the lidar finds that it moves."""
        frame, is_radar = self.main_sensor * bool(self.poses), self.settings.sensor[self.main_sensor].type == "radar"
        for file, stamp in zip(self._files, self._stamps, strict=True):
            try:
                yield packed(self._read(file), stamp, frame, is_radar)
            except InputError as error:
                self._damaged[file] = f"{file} is left out: {error}"
                yield UnusableMessageError("damaged", str(error))
