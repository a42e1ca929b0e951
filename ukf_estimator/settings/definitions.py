"""Every parameter, declared once. The node, the command line, config/ and the docs all follow this."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from functools import cached_property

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
    type: str = setting("ukf", "Estimator of each track", choices=FILTER_TYPES)
    backend: str = setting(
        "auto", "The compiled kernel or plain NumPy; auto compiles where it can", choices=("auto", "numba", "numpy")
    )
    alpha: float = setting(0.6, "Spread of the sigma points; 1 with beta 0 gives Julier's", limits=(1e-3, 2.0))
    beta: float = setting(2.0, "Extra covariance weight of the centre sigma point", limits=(0.0, 10.0))
    kappa: float = setting(0.0, "Sigma points lie alpha sqrt(n + kappa) deviations out", limits=(-4.5, 10.0))
    square_root: str = setting("cholesky", "Matrix root that places the sigma points", choices=SQUARE_ROOTS)
    iterations: int = setting(10, "Most passes of an iterated update", limits=(1, 100))
    particles: int = setting(2000, "Particles per track and mode", limits=(100, 100_000))
    seed: int = setting(0, "Seed of the particle filter", limits=(0, 2**31 - 1))


@dataclass(frozen=True)
class ProcessNoise:
    acceleration_std: float = setting(Auto(0.7), "Changes of speed in calm motion", "m/s^2", STD, live=True)
    yaw_acceleration_std: float = setting(Auto(0.55), "Changes of yaw rate in calm motion", "rad/s^2", STD, live=True)
    initial_speed_std: float = setting(
        Auto(5.0),
        "Velocity of a new, calm target along each axis; auto is less among slow objects",
        "m/s",
        STD,
        live=True,
    )


@dataclass(frozen=True)
class Maneuver:
    enabled: bool = setting(True, "Run an agile mode beside the calm one; false gives the single filter")
    acceleration_std: float = setting(
        Auto(6.0), "Braking and swerving; auto is less among slow objects", "m/s^2", STD, live=True
    )
    yaw_acceleration_std: float = setting(1.5, "Changes of yaw rate in a maneuver", "rad/s^2", STD, live=True)
    initial_speed_std: float = setting(20.0, "Velocity of a new, agile target along each axis", "m/s", STD, live=True)


@dataclass(frozen=True)
class TrackSettings:
    timeout: float = setting(
        Auto(2.0),
        "A track is lost after this long unseen; auto is 2, or more for a slow sensor, not counting hidden time",
        "s",
        (0.01, 3600.0),
        live=True,
    )
    confirm_evidence: float = setting(
        5.0, "Log odds that confirm a track; a good detection adds up to 3", limits=(0.0, 10.0), live=True
    )
    min_separation: float = setting(
        Auto(0.5), "Closer tracks that move alike are one object", "m", (0.0, 1e3), live=True
    )
    max_length: float = setting(
        0.0, "Tracks that follow one another within this may be the ends of one object", "m", (0.0, 1e3), live=True
    )
    min_travel: float = setting(
        Auto(0.0),
        "A track is confirmed only this far from where it began; auto asks motion of a 2-D laser's only",
        "m",
        (0.0, 1e3),
        live=True,
    )
    max_count: int = setting(1000, "Most tracks at once, tentative ones included", limits=(1, 100_000), live=True)
    follow: str = setting(
        "nearest",
        "Which track to follow when none is: the nearest, the nearest confirmed one, or only on request",
        choices=("nearest", "confirmed", "manual"),
        live=True,
    )


@dataclass(frozen=True)
class TimeSettings:
    max_delay: float = setting(1.0, "Measurements up to this late are fused by rewinding", "s", (0.0, 10.0))
    transform_timeout: float = setting(0.25, "How long a scan may wait for its sensor's pose", "s", (0.0, 10.0))


@dataclass(frozen=True)
class OutputSettings:
    rate: float = setting(
        0.0, "Odometry and all objects' topics at this fixed rate; 0 publishes per measurement", "Hz", (0.0, 1000.0)
    )
    publish_tf: bool = setting(False, "Broadcast world_frame -> target_frame on /tf")


@dataclass(frozen=True)
class PredictionSettings:
    horizon: float = setting(3.0, "How far ahead paths and obstacles reach", "s", (0.01, 60.0), live=True)
    step: float = setting(0.5, "Time between the points of a path", "s", (0.01, 60.0), live=True)

    @property
    def steps(self) -> int:
        """How many a path has. The last is shorter if the horizon is no multiple of the step."""
        return math.ceil(self.horizon / self.step - 1e-6)


@dataclass(frozen=True)
class SensorSettings:
    type: str = setting("lidar", "What it measures; radar by default if the name says so", choices=("lidar", "radar"))
    topic: str = setting("", "Where it publishes; by default the sensor's name")
    enabled: bool = setting(True, "Whether it is fused", live=True)

    position_std: float = setting(Auto(0.15), "Noise of x and of y", "m", STD, live=True, only="lidar")
    range_std: float = setting(Auto(0.3), "Noise of the range", "m", STD, live=True, only="radar")
    bearing_std: float = setting(Auto(0.03), "Noise of the bearing", "rad", (1e-9, 3.0), live=True, only="radar")
    range_rate_std: float = setting(Auto(0.3), "Noise of the Doppler speed", "m/s", STD, live=True, only="radar")
    gate: float = setting(30.0, "A detection with a larger NIS is not of that track", limits=(1.0, 1e12), live=True)

    doppler_field: str = setting("auto", "Cloud field with the range rate; or auto, or none", live=True, only="radar")
    doppler_sign: int = setting(
        1, "1 if Doppler is positive when receding, else -1", choices=(1, -1), live=True, only="radar"
    )
    max_doppler: float = setting(
        0.0, "Speed at which Doppler wraps round; 0 if it does not", "m/s", (0.0, 1e3), live=True, only="radar"
    )
    doppler_compensated: bool = setting(
        False, "The driver has taken the radar's own motion out already", live=True, only="radar"
    )
    stamp_source: str = setting(
        "header", "Trust the header's stamp, or the time of receipt", choices=("header", "receipt")
    )
    time_offset: float = setting(0.0, "Added to each stamp", "s", (-4e9, 4e9), live=True)
    deskew: str = setting(
        "auto",
        "Undo the sensor's motion during a sweep; auto checks the points' times against the scenery",
        choices=("auto", "always", "never"),
        only="lidar",
    )
    estimate_pose: str = setting(
        "auto",
        "If the scenery moves and nothing gives a 3-D lidar's motion, work that out with kiss-icp",
        choices=("auto", "never"),
        only="lidar",
    )
    origin_frame: str = setting(
        "auto", "TF frame from which a raw cloud's rays start, if the cloud is in another; or auto", only="lidar"
    )
    mount: tuple[float, ...] = setting(
        (),
        "[x, y, yaw] or [x, y, z, roll, pitch, yaw] on the robot of odometry_topic, else in the world; replaces TF",
        "m, rad",
        (-FAR, FAR),
    )
    pose_correction: tuple[float, ...] = setting(
        (),
        "[x, y, yaw] in the sensor's frame, applied after the pose from TF or mount",
        "m, rad",
        (-1e3, 1e3),
        live=True,
    )

    min_range: float = setting(0.0, "Nearer returns are ignored", "m", (0.0, FAR), live=True)
    max_range: float = setting(
        FAR, "Farther returns are ignored, and farther tracks not missed", "m", (0.0, FAR), live=True
    )
    field_of_view: float = setting(
        6.3, "Full width about the sensor's x axis in which a track can be missed", "rad", (0.0, 7.0), live=True
    )
    min_height: float = setting(-FAR, "Returns below this z in world_frame are ground", "m", (-FAR, FAR), live=True)
    max_height: float = setting(FAR, "Returns above this z in world_frame are ignored", "m", (-FAR, FAR), live=True)
    exclude_box: tuple[float, ...] = setting(
        (), "[min x, min y, max x, max y] in the sensor's frame: the robot's own body", "m", (-FAR, FAR), live=True
    )
    min_speed: float = setting(
        Auto(0.0),
        "Returns with less Doppler over ground stand still and are ignored",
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
        "Returns this close are one object; 0 if each is a detection, which auto can tell",
        "m",
        (0.0, 1e3),
        live=True,
    )
    min_points: float = setting(
        Auto(1), "Clusters with fewer returns are ignored", limits=(1, 1_000_000), live=True, whole=True
    )
    max_size: float = setting(Auto(6.0), "Longer clusters are walls", "m", (0.0, FAR), live=True)
    object_radius: float = setting(0.0, "From the face that it sees to an object's centre", "m", (0.0, 1e3), live=True)

    score_field: str = setting("", "Cloud field with a detector's confidence from 0 to 1, if any", live=True)
    score_weight: float = setting(
        Auto(1.0),
        "Evidence that a detection adds per log odds of its score; auto learns what scores are worth",
        limits=(0.0, 10.0),
        live=True,
    )
    detection_probability: float = setting(
        Auto(0.8), "Chance of detecting an object in view", limits=(0.001, 0.999), live=True
    )
    clutter_density: float = setting(
        Auto(1e-7), "False detections per scan and area", "1/m^2", (1e-15, 100.0), live=True
    )
    refines_only: bool = setting(
        False, "It may refine and confirm tracks, but not start them or keep them alive", live=True
    )

    message_type: str = setting(
        "auto", "Type of the topic; auto follows the publisher", choices=("auto", *MESSAGE_TYPES)
    )
    reliability: str = setting(
        "auto", "QoS of the subscription; auto follows the publishers", choices=("auto", "reliable", "best_effort")
    )
    queue_depth: int = setting(200, "Messages that can wait in the subscription", limits=(1, 100_000))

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

    def gives(self, name: str) -> bool:
        return name in self.stated or name in self.overridden


@dataclass(frozen=True)
class Settings:
    """All parameters as an immutable value: `filter.type` is `settings.filter.type`, and
    `lidar.topic` is `settings.sensor["lidar"].topic`. Make one with `load_settings`.
    """

    autostart: bool = setting(True, "Configure and activate the node at start-up")
    world_frame: str = setting("odom", "Frame of the tracks; best one that does not jump")
    target_frame: str = setting("target", "Child frame of the followed target")
    odometry_topic: str = setting("", "The robot's own Odometry, if its pose does not come from TF")
    tf_topic: str = setting("/tf", "Where the moving transforms are published")
    tf_static_topic: str = setting("/tf_static", "Where the static ones are")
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
