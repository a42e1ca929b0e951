"""What a scene holds of each sensor."""

from __future__ import annotations

from ...rows import Bool, Complex, Float, Int, Part, Row, Table, as_array, blank, copied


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
    """What differs between kinds of sensor. Each sensor model states its own, with `traits_with`."""

    locates: Bool  # it tells where an object's centre is
    sees_parts: Bool  # a detection need not be a whole object, so its tracks teach little
    sees_scenery: Bool  # most of its tracks are of no interest
    least_probability: Float  # of existence, with which a track competes for a detection
    least_score: Float  # the same
    max_birth_score: Float  # log odds that a detection which no track takes is of a new object
    miss_time: Float  # s; misses closer together tell as one that an object has gone
    tentative_miss_time: Float  # the same, for whether a tentative track is real
    unseen_visibility: Float  # factor on the probability of detection, for an object that it has never detected
    least_clutter: Float  # per scan and m^2
    least_noise: Float  # the bounds of the factor that is learnt on its standard deviations
    most_noise: Float


def traits_with(base: Table[Traits] | None = None, /, **values: float) -> Table[Traits]:
    """One row, with the values of another but for these."""
    table = blank(1, Traits) if base is None else copied(base)
    for name, value in values.items():
        as_array(table)[name] = value
    return table


class Sensor(Row):
    setup: Part[Setup]  # of its latest scan
    traits: Part[Traits]  # the same
    stamp: Int  # of that scan
    number: Int
    scans: Int
    found: Int  # detections in the latest
    pairs: Int  # that they made with tracks
    interval: Float  # s since the scan before
    period: Float  # s between scans, as a rule
    strays: Float  # detections per scan that no track took
    last_strays: Int  # in the latest
    area: Float  # m^2 over which detections spread, weighed by their strays
    measured_clutter: Float  # false detections per scan and m^2
    true_clutter: Float  # the same, or what the settings say
    clutter: Float  # against which tracks compete for detections; it may be less, so that they can form
    bearable_clutter: Float  # the most that that can be
    usual_interval: Float  # s between scans, which a dropout hardly changes
    # Running sums over its recent tracks; see `habits`
    detected: Float  # scans in which it detected an object
    missed: Float  # and those in between
    arrivals: Float  # new objects meanwhile, which are as many as leave
    births: Float  # tracks that it started
    lasted: Float  # those that came to have a run of detections
    speeds: Float  # the sum of their squared speeds, along one axis
    excess: Float  # the logarithm of the factor by which its noise has seemed larger than the default
    # What they come to, or what the settings say
    detection_probability: Float
    noise: Float  # the factor on its deviations
    pace: Float  # the variance of a calm newcomer's velocity
    newcomer: Float  # evidence that a detection which no track takes is of a new object, and no clutter
