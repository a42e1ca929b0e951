"""A replay's reports as the node's topics in a bag."""

from __future__ import annotations

from ..recordings.bag_types import blank
from ..recordings.bag_writer import BagWriter
from ..reporting.markers import MARKERS, Markers
from ..reporting.messages import CLOUD, ODOMETRY, OutputMessages
from ..reporting.objects import BOXES, boxes_message, objects_cloud
from ..reporting.predictions import obstacles_cloud, predictions_cloud
from ..settings import Settings
from ..settings.parameter_files import NODE_NAME
from ..tracker import Report
from ..tracking.following.encounter import Encounters
from ..tracking.prediction.paths import Predictor
from ..units import MILLISECOND
from .outputs import Sink
from .pacing import Pacer

MARKER_PERIOD = 100 * MILLISECOND  # ns


def bag_sink(bag: BagWriter, settings: Settings, predictor: Predictor) -> Sink:
    messages = OutputMessages(blank, settings)
    last_markers = -MARKER_PERIOD
    last_transform = -1
    frame = settings.world_frame.lstrip("/")
    markers = Markers(frame, settings.tracks.timeout)
    pacer, encounters = Pacer(settings), Encounters(predictor.backend)

    def write(report: Report) -> None:
        nonlocal last_markers, last_transform
        stamp = report.stamp
        if report.fused and report.target:
            bag.write_serialised(f"{NODE_NAME}/odometry", stamp, ODOMETRY, messages.odometry(report.target))
            if not report.robot.is_lost:
                relative = messages.relative(report.target, report.robot)
                bag.write_serialised(f"{NODE_NAME}/relative", stamp, ODOMETRY, relative)
            if settings.output.publish_tf and stamp != last_transform:
                bag.write("tf", stamp, messages.transform(report.target))
                last_transform = stamp
        for track in report.tracks:
            bag.write_serialised(f"{NODE_NAME}/tracks", stamp, ODOMETRY, messages.odometry(track, as_track=True))
        for due, tracks, followed, robot in pacer.frames(report):
            bag.write_serialised(f"{NODE_NAME}/objects", due, CLOUD, objects_cloud(due, frame, tracks, followed))
            bag.write_serialised(f"{NODE_NAME}/boxes", due, BOXES, boxes_message(due, frame, tracks))
            seconds = encounters.time_to_collision(followed, robot)
            bag.write(f"{NODE_NAME}/time_to_collision", due, messages.number(seconds))
            forecast = predictor.forecast(tracks)
            bag.write_serialised(f"{NODE_NAME}/predictions", due, CLOUD, predictions_cloud(due, frame, forecast))
            bag.write_serialised(f"{NODE_NAME}/obstacles", due, CLOUD, obstacles_cloud(due, frame, forecast))
        for value in report.nis:
            bag.write(f"{NODE_NAME}/nis/{report.scan.sensor}", stamp, messages.number(value))
        if abs(stamp - last_markers) >= MARKER_PERIOD:
            drawn = markers.draw(stamp, report.target, report.tracks, predictor)
            bag.write_serialised(f"{NODE_NAME}/markers", stamp, MARKERS, drawn)
            last_markers = stamp

    return write
