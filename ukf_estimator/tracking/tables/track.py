"""A track, as typed parts. Each part names the module that owns it, and no other module estimates it.

Vectors in the plane are complex numbers x + iy in the world frame, so that turning one is a product and its length
is `abs`. Units are SI, and stamps are nanoseconds. A score is in log odds: 0 is an even chance, and 5 is 150 to 1.
"""

from __future__ import annotations

from ...detection.sweep import SAMPLE_POINTS
from ...models import layout as at
from ...models.layout import STATE, VX, VY, YAW_RATE, X, Y
from ...rows import Bool, Complex, Float, Floats, Int, Part, Parts, Row, Text, layout

NO_DETECTION = -1
NOBODY = -1  # in place of a sensor's number or of a row
MOST_SENSORS = 4  # whose evidence on one track is kept; a further one replaces the least convinced
STANDS, UNDECIDED, MOVES = -1, 0, 1  # what a sensor can tell of a track's motion


def _entry(row: int, column: int) -> int:
    return at.SUMMARY_COVARIANCE + len(STATE) * row + column


class State(Row):
    """The mean and covariance of (x, y, vx, vy, yaw rate) over all motion modes. Owner: `filtering`."""

    numbers: Floats = layout(at.SUMMARY_WIDTH)  # as the kernel writes them; the other columns are names for these
    mean: Floats = layout(len(STATE), at=X)
    position: Complex = layout(at=X)
    x: Float = layout(at=X)
    y: Float = layout(at=Y)
    velocity: Complex = layout(at=VX)
    yaw_rate: Float = layout(at=YAW_RATE)
    covariance: Floats = layout(len(STATE), len(STATE), at=_entry(X, X))
    var_x: Float = layout(at=_entry(X, X))
    cov_xy: Float = layout(at=_entry(X, Y))
    var_y: Float = layout(at=_entry(Y, Y))
    var_vx: Float = layout(at=_entry(VX, VX))
    cov_vxy: Float = layout(at=_entry(VX, VY))
    var_vy: Float = layout(at=_entry(VY, VY))
    standing: Float = layout(at=at.STANDING_PROBABILITY)  # the standing mode's probability; NaN without modes
    # After an update
    nis: Float = layout(at=at.NIS)
    log_likelihood: Float = layout(at=at.LOG_LIKELIHOOD)
    repairs: Float = layout(at=at.REPAIRS)  # of covariances that were not positive definite


class Birth(Row):
    """How a track began, and which alternatives to it are still open. Owner: `initiation`."""

    stamp: Int
    position: Complex
    owner: Int  # the sensor whose tentative track it is; NOBODY once all sensors share it
    founder: Int  # the sensor that started it, until it has counted as one that lasted; then NOBODY
    score_deficit: Float  # above 0 for an alternative hypothesis: by how much the best one leads it
    sibling: Int  # for an alternative pairing: the key of the track that has the same first detection
    is_new: Bool  # its row was added in this scan
    has_just_lasted: Bool  # this scan has given it a run of detections
    is_disputed: Bool  # this scan has added an alternative to it, so it is not confirmed yet


class SensorEvidence(Row):
    """What one sensor's hits and misses say of a track."""

    sensor: Int  # its number; NOBODY for an unused row
    score: Float  # the log odds that the track is of a real object, and not of clutter
    probability: Float  # that what the sensor has detected is still there
    streak: Int  # hits since the last miss
    run: Float  # s of hits, which a miss only halves
    mean_detection_score: Float  # of its recent detections
    misses: Float  # since the last hit, each counted by the track's visibility
    motion: Int  # STANDS, UNDECIDED or MOVES, at the last hit


class Existence(Row):
    """Whether a track is of a real object, and whether that is still there. Owner: `existence`."""

    by_sensor: Parts[SensorEvidence] = layout(MOST_SENSORS)
    slot: Int  # the row there of this scan's sensor, or NOBODY
    score: Float  # of all sensors together
    probability: Float  # the same
    score_gain: Float  # what this scan added to its sensor's score, before any limit
    hits: Int
    last_hit: Int  # its stamp
    previous_hit: Int
    timeout_start: Int  # the stamp from which the timeout counts
    timeout: Int  # ns that its sensors need, if tracks.timeout is auto
    mean_lifetime: Float  # s for which their objects stay
    is_located: Bool  # a sensor that measures its centre has it now
    confirmed: Bool
    ended: Bool


class Label(Row):
    """A class."""

    code: Int  # a number to compare; 0 for none
    name: Text = layout(stored_as="S64")  # in UTF-8


class Shape(Row):
    """The object's box and class. Owner: `shape`."""

    length: Float  # 0 if unknown, as are the width and height
    width: Float
    height: Float
    z: Float  # of the box's centre
    spread: Complex  # length + i width, by how a radar's returns spread over it. It serves while the length is 0.
    size_weight: Float  # of the measurements so far, from 0 to 1 once the size has settled
    axis: Float  # the direction of the length
    axis_variance: Float  # 0 unless the axis is the object's heading
    axis_stamp: Int  # of the last measurement of that
    has_front: Bool  # that heading tells the front from the back
    front_votes: Float  # by how much the axis leads its reverse
    label: Part[Label]
    class_votes: Float  # by how much its class leads the others
    is_whole: Bool  # it is an object of its own, and no part of a neighbour


class Centre(Row):
    """How far the filter's position may be from the object's centre, beyond its covariance. Owner: `centre`."""

    variance: Float  # along each axis, of the errors that persist from scan to scan
    tolerance: Complex  # m: real along the object, imaginary across
    is_approximate: Bool  # the track goes by detections from anywhere on its object, and so wanders over that
    shifted: Complex  # how far it has been moved in all, by anything but motion


class Motion(Row):
    """Whether and how the object moves. Owner: `motion`."""

    moving: Bool
    has_moved: Bool
    verdict: Int  # of the sensors: STANDS, UNDECIDED or MOVES
    support: Float  # log odds that its detections are of one thing in motion, and no chance chain
    course: Float  # the direction of the last clear motion
    waypoint: Complex  # where that was
    speed: Float  # at its last detection; 0 unless it was confirmed and moved
    top_speed: Float  # the most that it has surely reached
    acceleration: Float  # the recent trend of that speed
    dynamics: Floats = layout(at.DYNAMICS_WIDTH)  # for the filter; see `models.layout`
    is_scenery: Bool  # it has never moved, and its sensor would know


class Match(Row):
    """What the latest scan had for a track. Owner: `association`."""

    detection: Int  # the index of the one that it took, or NO_DETECTION
    predicted: Complex  # the position before the update
    predicted_velocity: Complex  # the same
    nis: Float  # of that detection, or else of one that it refused; infinite if there is neither
    visibility: Float  # from 0 if the sensor could not have detected it, to 1 in plain view
    is_occluded: Bool
    in_free_space: Bool  # the sensor has seen through its place
    motion: Int  # STANDS, UNDECIDED or MOVES
    may_confirm: Bool
    max_score: Float  # that this sensor's detections may give it
    survivor: Int  # the row into which it was merged, or NOBODY
    # Of its last detection
    measured: Complex  # where that put its centre
    log_ratio: Float  # its likelihood under the track, against clutter
    innovation: Complex  # of the position
    offset_share: Float  # of that, which was put down to its lying off the centre
    is_reversal: Bool  # the innovation points against the one before
    noise_share: Float  # the measurement noise's, in the innovation's variance


class Spot(Row):
    place: Complex
    z: Float


class Surface(Row):
    """What a raw lidar remembers of the object, to tell its class and its motion. Owner: `step`, from `Evidence`."""

    outlines: Int  # that it has taken
    stamp: Int  # of the last
    returns: Float  # in the last
    seen_distinct: Int  # scans in which it stood, and was an object in its own right
    motion_odds: Float  # the log odds that it moves, by free space
    wheels: Float  # the share of its recent outlines that were of a wheel
    moved_for: Float  # s for which that has shown it to move, in all
    has_moved: Bool
    kind: Int  # its class, as an index of `CLASS_NAMES`
    class_votes: Int  # by how much that leads the others
    trace: Parts[Spot] = layout(SAMPLE_POINTS)  # some of its returns of a while ago
    trace_stamp: Int


class Track(Row):
    key: Int  # the same when a rewind starts the track again
    state: Part[State]
    birth: Part[Birth]
    existence: Part[Existence]
    shape: Part[Shape]
    centre: Part[Centre]
    motion: Part[Motion]
    match: Part[Match]
    surface: Part[Surface]
