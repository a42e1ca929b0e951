"""Every parameter, declared once. The node, the command line, config/ and the docs all follow this."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from ..filters import FILTER_TYPES
from ..filters.sigma_points import SQUARE_ROOTS
from .declaration import Auto, setting

MESSAGE_TYPES = {
    "PointCloud2": "sensor_msgs/msg/PointCloud2",
    "LaserScan": "sensor_msgs/msg/LaserScan",
    "PointStamped": "geometry_msgs/msg/PointStamped",
    "PoseWithCovarianceStamped": "geometry_msgs/msg/PoseWithCovarianceStamped",
    "Detection3DArray": "vision_msgs/msg/Detection3DArray",
    "CustomMsg": "livox_ros_driver2/msg/CustomMsg",
    "RadarScan": "radar_msgs/msg/RadarScan",
    "DetectedObjects": "autoware_perception_msgs/msg/DetectedObjects",
    "RadarTracks": "radar_msgs/msg/RadarTracks",
}
NOISE_KEYS = {"lidar": ("position_std",), "radar": ("range_std", "bearing_std", "range_rate_std")}
STD = (1e-9, 1e4)
FAR = 1e9


@dataclass(frozen=True)
class FilterSettings:
    type: str = setting("ukf", "State estimator used for each track", choices=FILTER_TYPES)
    backend: str = setting(
        "auto", "Compiled numba code or plain NumPy; auto uses numba where it can", choices=("auto", "numba", "numpy")
    )
    alpha: float = setting(
        0.6, "Spread of the sigma points; alpha 1 with beta 0 gives Julier's original set", limits=(1e-3, 2.0)
    )
    beta: float = setting(2.0, "Extra covariance weight of the centre sigma point", limits=(0.0, 10.0))
    kappa: float = setting(
        0.0, "Secondary spread: sigma points lie alpha sqrt(n + kappa) std from the mean", limits=(-4.5, 10.0)
    )
    square_root: str = setting("cholesky", "Matrix square root used to place the sigma points", choices=SQUARE_ROOTS)
    iterations: int = setting(10, "Maximum number of iterations in an iterated update", limits=(1, 100))
    particles: int = setting(
        2000, "Particles per track and motion mode, for the particle filter", limits=(100, 100_000)
    )
    seed: int = setting(0, "Random seed of the particle filter", limits=(0, 2**31 - 1))


@dataclass(frozen=True)
class ProcessNoise:
    acceleration_std: float = setting(
        Auto(0.7), "Std of the longitudinal acceleration in the calm mode", "m/s^2", STD, live=True
    )
    yaw_acceleration_std: float = setting(
        Auto(0.55), "Std of the yaw acceleration in the calm mode", "rad/s^2", STD, live=True
    )
    initial_speed_std: float = setting(
        Auto(5.0),
        "Std of a new track's velocity per axis in the calm mode; auto lowers it if objects are slow",
        "m/s",
        STD,
        live=True,
    )


@dataclass(frozen=True)
class Maneuver:
    enabled: bool = setting(
        True, "Run an agile and a standing IMM mode beside the calm mode; false runs a single filter"
    )
    acceleration_std: float = setting(
        Auto(6.0),
        "Std of the acceleration in the agile mode; auto lowers it if objects are slow",
        "m/s^2",
        STD,
        live=True,
    )
    yaw_acceleration_std: float = setting(
        1.5, "Std of the yaw acceleration in the agile mode", "rad/s^2", STD, live=True
    )
    initial_speed_std: float = setting(
        20.0, "Std of a new track's velocity per axis in the agile mode", "m/s", STD, live=True
    )


@dataclass(frozen=True)
class TrackSettings:
    timeout: float = setting(
        Auto(2.0),
        "A track ends after this long undetected; auto is 2 s, or up to 10 s for slow sensors or occlusion",
        "s",
        (0.01, 3600.0),
        live=True,
    )
    confirm_evidence: float = setting(
        5.0,
        "Log odds at which a tentative track is confirmed; a good detection adds up to 3",
        limits=(0.0, 10.0),
        live=True,
    )
    min_separation: float = setting(
        Auto(0.5), "Tracks closer than this are merged if their velocities agree", "m", (0.0, 1e3), live=True
    )
    max_length: float = setting(
        0.0,
        "Tracks in line within this distance may be merged as the ends of one object; 0 is off",
        "m",
        (0.0, 1e3),
        live=True,
    )
    min_travel: float = setting(
        Auto(0.0),
        "Displacement needed to confirm a track; auto requires motion only with a 2-D laser",
        "m",
        (0.0, 1e3),
        live=True,
    )
    max_count: int = setting(1000, "Maximum number of tracks, including tentative ones", limits=(1, 100_000), live=True)
    follow: str = setting(
        "auto",
        "How the followed target is chosen; auto takes the lead, else a mover, else the nearest track",
        choices=("auto", "lead", "moving", "nearest", "confirmed", "manual"),
        live=True,
    )
    follow_class: str = setting("", "Follow only objects of this class; empty for any", live=True)
    area: tuple[float, ...] = setting(
        (), "Polygon [x, y, x, y, ...] in world_frame; nothing outside it is reported", "m", (-FAR, FAR), live=True
    )


@dataclass(frozen=True)
class TimeSettings:
    max_delay: float = setting(
        1.0, "Out-of-order measurements up to this late are fused by rewinding the tracker", "s", (0.0, 10.0)
    )
    transform_timeout: float = setting(0.25, "How long a scan may wait for its sensor's pose", "s", (0.0, 10.0))


@dataclass(frozen=True)
class OutputSettings:
    rate: float = setting(
        0.0,
        "Fixed publishing rate of ~/odometry and the object topics; 0 publishes per measurement",
        "Hz",
        (0.0, 1000.0),
    )
    publish_tf: bool = setting(False, "Broadcast world_frame -> target_frame on /tf")


@dataclass(frozen=True)
class PredictionSettings:
    horizon: float = setting(
        3.0, "How far ahead the predicted paths and ~/obstacles reach", "s", (0.01, 60.0), live=True
    )
    step: float = setting(0.5, "Time between the points of a predicted path", "s", (0.01, 60.0), live=True)

    @property
    def steps(self) -> int:
        """How many a path has. The last is shorter if the horizon is no multiple of the step."""
        return math.ceil(self.horizon / self.step - 1e-6)


@dataclass(frozen=True)
class SensorSettings:
    type: str = setting(
        "lidar",
        "Kind of sensor; defaults to radar if its name contains radar, else to lidar",
        choices=("lidar", "radar"),
    )
    topic: str = setting("", "Topic to subscribe to; defaults to the sensor's name")
    enabled: bool = setting(True, "Whether this sensor's measurements are fused", live=True)

    position_std: float = setting(
        Auto(0.15), "Std of the measurement noise in x and in y", "m", STD, live=True, only="lidar"
    )
    range_std: float = setting(Auto(0.3), "Std of the range noise", "m", STD, live=True, only="radar")
    bearing_std: float = setting(Auto(0.03), "Std of the bearing noise", "rad", (1e-9, 3.0), live=True, only="radar")
    range_rate_std: float = setting(
        Auto(0.3), "Std of the range rate (Doppler) noise", "m/s", STD, live=True, only="radar"
    )
    gate: float = setting(
        30.0, "Association gate: the largest NIS at which a detection can update a track", limits=(1.0, 1e12), live=True
    )

    doppler_field: str = setting(
        "auto",
        "Cloud field with the range rate; auto tries the usual names, none ignores Doppler",
        live=True,
        only="radar",
    )
    doppler_sign: int = setting(
        1, "1 if Doppler is positive for a receding object, else -1", choices=(1, -1), live=True, only="radar"
    )
    max_doppler: float = setting(
        0.0,
        "Unambiguous speed, beyond which Doppler wraps round; 0 if it never wraps",
        "m/s",
        (0.0, 1e3),
        live=True,
        only="radar",
    )
    doppler_compensated: bool = setting(
        False, "Whether the driver has already removed ego motion from the Doppler", live=True, only="radar"
    )
    stamp_source: str = setting(
        "header", "Take a message's time from its header, or from when it was received", choices=("header", "receipt")
    )
    time_offset: float = setting(0.0, "Offset added to each message's stamp", "s", (-4e9, 4e9), live=True)
    deskew: str = setting(
        "auto",
        "Correct for ego motion during a sweep; auto checks the point times against the static scene",
        choices=("auto", "always", "never"),
        only="lidar",
    )
    estimate_pose: str = setting(
        "auto",
        "auto starts KISS-ICP odometry if a 3-D lidar moves and neither TF nor odometry reports it",
        choices=("auto", "never"),
        only="lidar",
    )
    origin_frame: str = setting(
        "auto", "TF frame where a merged or registered cloud's rays start; auto searches for it", only="lidar"
    )
    mount: tuple[float, ...] = setting(
        (),
        "Replaces TF: [x, y, yaw] or [x, y, z, roll, pitch, yaw] on odometry_topic's robot, else in the world",
        "m, rad",
        (-FAR, FAR),
    )
    pose_correction: tuple[float, ...] = setting(
        (),
        "Extrinsic correction [x, y, yaw] in the sensor's frame, applied after TF or mount",
        "m, rad",
        (-1e3, 1e3),
        live=True,
    )

    min_range: float = setting(0.0, "Returns nearer than this are ignored", "m", (0.0, FAR), live=True)
    max_range: float = setting(
        FAR, "Returns beyond this are ignored, and tracks beyond it do not count as missed", "m", (0.0, FAR), live=True
    )
    field_of_view: float = setting(
        6.3,
        "Full angle, centred on the sensor's x axis; tracks outside it do not count as missed",
        "rad",
        (0.0, 7.0),
        live=True,
    )
    min_height: float = setting(
        -FAR, "Returns below this z in world_frame are treated as ground", "m", (-FAR, FAR), live=True
    )
    max_height: float = setting(FAR, "Returns above this z in world_frame are ignored", "m", (-FAR, FAR), live=True)
    exclude_box: tuple[float, ...] = setting(
        (),
        "Returns in [min x, min y, max x, max y] of the sensor's frame are ignored as the robot's body",
        "m",
        (-FAR, FAR),
        live=True,
    )
    min_speed: float = setting(
        Auto(0.0),
        "Returns with a lower range rate over ground are ignored as static",
        "m/s",
        (0.0, 1e3),
        live=True,
        only="radar",
    )
    background_time: float = setting(
        0.0, "Ignore places that stay occupied for about this long; 0 is off", "s", (0.0, 3600.0), only="lidar"
    )
    cluster_distance: float = setting(
        Auto(1.0),
        "Returns this close form one cluster; 0 makes each return a detection; auto decides from the data",
        "m",
        (0.0, 1e3),
        live=True,
    )
    min_points: float = setting(
        Auto(1), "Clusters with fewer returns are ignored", limits=(1, 1_000_000), live=True, whole=True
    )
    max_size: float = setting(Auto(6.0), "Clusters longer than this are ignored as walls", "m", (0.0, FAR), live=True)
    object_radius: float = setting(
        0.0, "Distance from an object's visible face to its centre", "m", (0.0, 1e3), live=True
    )

    score_field: str = setting("", "Cloud field with a detector's confidence from 0 to 1, if any", live=True)
    score_weight: float = setting(
        Auto(1.0),
        "Weight of a detection's score, as log odds, in a track's evidence; auto learns it for a lidar",
        limits=(0.0, 10.0),
        live=True,
    )
    detection_probability: float = setting(
        Auto(0.8), "Probability that an object in view is detected in a scan", limits=(0.001, 0.999), live=True
    )
    clutter_density: float = setting(
        Auto(1e-7), "False detections per scan and square metre", "1/m^2", (1e-15, 100.0), live=True
    )
    refines_only: bool = setting(
        False, "The sensor may update and confirm tracks, but not start them or keep them alive", live=True
    )

    message_type: str = setting(
        "auto", "Message type of the topic; auto takes the publisher's type", choices=("auto", *MESSAGE_TYPES)
    )
    reliability: str = setting(
        "auto",
        "QoS reliability of the subscription; auto matches the publishers",
        choices=("auto", "reliable", "best_effort"),
    )
    queue_depth: int = setting(200, "QoS history depth of the subscription, in messages", limits=(1, 100_000))

    @cached_property
    def learns_noise(self) -> bool:
        """Whether all of its noise is left to the data."""
        return all(isinstance(getattr(self, key), Auto) for key in NOISE_KEYS[self.type])

    def true_time(self, stamp: int) -> int:
        """One of its stamps with `time_offset` added, in ns."""
        return stamp + round(self.time_offset * 1e9)

    @cached_property
    def crops(self) -> bool:
        """Whether any limit of range or height, or the robot's body, is set."""
        keys = "min_range", "max_range", "min_height", "max_height", "exclude_box"
        return any(getattr(self, key) != getattr(SensorSettings, key) for key in keys)

    @cached_property
    def takes_points_as_they_are(self) -> bool:
        """Whether no setting moves, crops, signs or weighs a lone point."""
        filters = "min_speed", "min_points", "background_time"
        keys = (*filters, "mount", "pose_correction", "max_doppler", "doppler_sign", "score_field")
        return not self.crops and all(getattr(self, key) == getattr(SensorSettings, key) for key in keys)


def default_sensor(name: str) -> SensorSettings:
    return SensorSettings(type="radar" if "radar" in name.lower() else "lidar", topic=name)


@dataclass(frozen=True)
class Origin:
    """Where the values came from. Nothing that the user gave is ever assumed otherwise."""

    stated: frozenset[str] = frozenset()  # names in the file
    overridden: frozenset[str] = frozenset()
    notes: tuple[str, ...] = ()  # about how the file was read
    pending: tuple[tuple[str, Any], ...] = ()  # overrides for sensors that only a bag can name, by name

    def gives(self, name: str) -> bool:
        return name in self.stated or name in self.overridden


@dataclass(frozen=True)
class Settings:
    """All parameters as an immutable value: `filter.type` is `settings.filter.type`, and
    `lidar.topic` is `settings.sensor["lidar"].topic`. Make one with `load_settings`.
    """

    autostart: bool = setting(True, "Configure and activate the node at start-up")
    world_frame: str = setting("odom", "Fixed frame in which objects are tracked; preferably one that does not jump")
    target_frame: str = setting("target", "Child frame id of the followed target")
    odometry_topic: str = setting("", "Topic of the robot's own Odometry, if its pose does not come from TF")
    robot_box: tuple[float, ...] = setting(
        (),
        "The robot's body as [min x, min y, max x, max y] in its own frame; guessed if unset",
        "m",
        (-1e3, 1e3),
        live=True,
    )
    tf_topic: str = setting("/tf", "Topic of the dynamic transforms")
    tf_static_topic: str = setting("/tf_static", "Topic of the static transforms")
    sensors: tuple[str, ...] = setting(("lidar", "radar"), "Names of the sensors; each has parameters under its name")
    filter: FilterSettings = FilterSettings()
    process_noise: ProcessNoise = ProcessNoise()
    maneuver: Maneuver = Maneuver()
    tracks: TrackSettings = TrackSettings()
    time: TimeSettings = TimeSettings()
    output: OutputSettings = OutputSettings()
    prediction: PredictionSettings = PredictionSettings()
    sensor: dict[str, SensorSettings] = field(
        default_factory=lambda: {name: default_sensor(name) for name in Settings.sensors}
    )
    origin: Origin = field(default=Origin(), compare=False, repr=False)
