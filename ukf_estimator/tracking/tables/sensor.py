"""What a scene holds of each sensor."""

from __future__ import annotations

from ...rows import Bool, Complex, Float, Floats, Int, Part, Row, Table, as_array, blank, copied, layout

SECTORS = 8  # directions round a sensor in which its reach is learnt


class Setup(Row):
    """A sensor's pose and coverage at one scan, and its parameters at the time."""

    origin: Complex
    yaw: Float
    velocity: Complex
    velocity_std: Float
    gate: Float
    detection_probability: Float
    clutter_density: Float
    min_range: Float
    max_range: Float
    field_of_view: Float
    min_speed: Float
    object_radius: Float
    learns_clutter: Bool
    learns_detection: Bool
    learns_noise: Bool
    refines_only: Bool


class Traits(Row):
    """What differs between kinds of sensor, as numbers. Each sensor model states its own, with `traits_with`."""

    scatter: Float  # share of an object's size by which detections stray from its outline; 0 if they locate its centre
    # Of its clutter
    clutter_repeats: Float  # the chance that a false detection comes again where a track expects it
    clutter_memory: Float  # s; scans closer together repeat their false detections, and count as one
    least_clutter: Float  # the bounds of its density, per scan and m^2
    most_clutter: Float
    # Of a track's score by its detections
    base_score: Float  # before any
    most_birth_score: Float  # the bound of what is learnt for a detection that no track takes
    least_score: Float  # to which a poor detection lowers it, and under which a track that has not repeated ends
    headroom: Float  # how far past confirmation it can rise
    # Of its misses
    flicker_time: Float  # s; misses closer together count as one against a tentative track
    unseen_visibility: Float  # factor on the probability of detection, for an object that it has never detected
    least_probability: Float  # of existence, with which a track competes, so that one that was missed can come back
    wander: Float  # from 0 to 1: how much a small object's centre jumps about with the parts in view, as process noise
    # Of what is learnt
    learning_weight: Float  # with which its tracks count in its estimates; 0 if most are of walls and hedges
    least_noise: Float  # the bounds of the factor on its standard deviations
    most_noise: Float


def traits_with(base: Table[Traits] | None = None, /, **values: float) -> Table[Traits]:
    """One row, with the values of another but for these."""
    table = blank(1, Traits) if base is None else copied(base)
    for name, value in values.items():
        as_array(table)[name] = value
    return table


class Tally(Row):
    """Sums over a sensor's recent past, which fade with a half-life. See `core.estimates`."""

    scans: Float
    strays: Float  # detections that no track took
    area: Float  # m^2 over which each scan's detections spread, times its strays
    hits: Float  # of established tracks
    gaps: Float  # runs of misses that a hit has ended
    misses: Float  # in those gaps
    births: Float  # tracks that it started
    lasted: Float  # those that came to have a run of detections
    arrivals: Float  # those of them that came after the first scan; as many leave
    moved: Float  # those of them that moved
    speeds: Float  # the sum of their squared speeds, along one axis
    reach: Floats = layout(SECTORS)  # m to its farthest established track in each direction, which fades likewise
    log_noise: Float  # the logarithm of the factor by which its noise has seemed larger than the default


class Estimates(Row):
    """What is taken to hold for a sensor's scan: as the settings say, or as learnt."""

    detection_probability: Float  # on average
    after_hit: Float  # the same for an object that its last scan detected
    after_miss: Float  # and for one that it missed
    lifetime: Float  # s for which an object stays in view, on average
    stray_density: Float  # per scan and m^2, of detections that no track takes
    clutter_density: Float  # the same, but no less than the settings say
    association_density: Float  # against which tracks compete for detections; it may be less, so that they can form
    birth_share: Float  # of the strays, that are new objects
    speed_variance: Float  # of a new object's velocity, along one axis
    standing_share: Float  # of the new objects
    noise_factor: Float  # on its standard deviations


class Sensor(Row):
    number: Int
    stamp: Int  # of its latest scan
    setup: Part[Setup]  # the same
    traits: Part[Traits]  # the same
    scans: Int  # so far
    detections: Int  # in the latest
    strays: Int  # the same
    pairs: Int  # the same, before any limit
    interval: Float  # s since the scan before
    period: Float  # s between scans, at most
    usual_interval: Float  # s between scans, which a dropout hardly changes
    course: Complex  # the direction in which it last moved, as a unit vector; 0 if it never has
    curvature: Float  # of its path at that time, in 1/m to the left
    tally: Part[Tally]
    estimates: Part[Estimates]
