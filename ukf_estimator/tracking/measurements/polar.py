"""Range and bearing, with or without Doppler: a radar's return."""

from __future__ import annotations

import cmath
import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from ...errors import UnusableMessageError
from ...filters import Model
from ...filters.linalg import Array
from ...models import cartesian, layout
from ...settings import Auto, SensorSettings
from ..extent import DRIVING, assumed_box, echoes
from ..geometry import as_pairs, distance_to_box, mahalanobis_squared, nearest_equivalent, within
from ..proof import credit_doppler
from ..rows import Track
from ..scan import Scan
from ..tables import select
from .ghosts import is_multiple_bounce, is_refuted
from .kind import (
    Converted,
    Kind,
    Observation,
    Prior,
    Surroundings,
    checked_values,
    detection_row,
    one_by_one,
    persistent_variance,
    score_of,
)

RANGE, BEARING, RATE = 0, 1, 2
SHORTEST_RANGE = 1e-4  # m; a return this near has no bearing
CLUTTER_SPEEDS = 20.0  # m/s over which false Doppler values are taken to spread
SIBLING_DISTANCE, SIBLING_RATE = 2.0, 0.6  # m and m/s within which two returns may be of one object
FAR_BACK = 1e4  # m
REACH = 3.0  # m from its centre within which an object of unknown size gives returns
RATE_SHARE = 0.03  # of an object's speed by which the Doppler of its parts differs
PERSISTENT = 1.2  # the error that stays from scan to scan, by the variance of an object's returns
DEFERENCE = 4.0  # factor on the variance of a return's position, where that adds little to what is known
WILD_RATE, WRONG_RATE = 25.0, 0.003  # squared deviations from which Doppler is taken to be wrong, and its chance
STANDING = 3.0  # deviations of Doppler within which a return stands
FASTEST = 45.0  # m/s: of the speeds that a wrapped Doppler is tried as
BOX_MARGIN = 1.0  # m
LEAP = 2.0  # m/s by which a hidden object's speed is not believed to have changed
SCENERY = 5  # standing returns in a scan, from which the radar is taken to see the scenery
WALKING = 1.5  # m/s along the beam; across it, returns that hop about on a car can feign up to DRIVING
VEHICLE_AGILITY = 4.0, 0.03  # in speed and yaw; the latter is low, or that hopping would pass for steering
STRAY = 3.0  # deviations of bearing
LOST = 3 * 10**8  # ns unseen, after which a wall's echo could pass for a moving object's


class Polar(Kind):
    def accepts(self, scan: Scan, sensor: SensorSettings) -> bool:
        return sensor.type == "radar"

    def convert(self, scan: Scan, sensor: SensorSettings) -> Converted:
        return one_by_one(scan, sensor, _row)

    def model(self, detections: Array) -> Model:
        size = 2 + has_doppler(detections)
        origin = as_pairs(detections["origin"])[:, None]
        view = partial(cartesian.radar_view, origin=origin, size=size)
        slopes = partial(cartesian.radar_jacobian, origin=origin, size=size)
        return Model(view, detections["noise"][:, None, :size, :size], True, (BEARING,), slopes)

    def prior(self, detections: Array, speed_variances: Array) -> Prior:
        """Set up along and across the line of sight, then turn into world axes."""
        mean, covariance, log_likelihood = Prior.at_rest(len(detections), speed_variances)
        distance, bearing, rate = detections["values"].T[..., None]
        range_variance, bearing_variance, rate_variance = detections["noise"].diagonal(0, 1, 2).T[..., None]
        mean[..., 0], covariance[..., 0, 0] = distance, range_variance
        covariance[..., 1, 1] = bearing_variance * (distance**2 + range_variance)
        if has_doppler(detections):
            blur = rate_variance + bearing_variance * speed_variances
            total = speed_variances + blur
            mean[..., 2] = rate * speed_variances / total
            covariance[..., 2, 2] = blur * speed_variances / total
            log_likelihood = -0.5 * (rate**2 / total + np.log(total))
        turn = _turning(bearing.ravel())
        back = turn.swapaxes(1, 2)
        mean = mean @ back
        mean[..., :2] += as_pairs(detections["origin"])[:, None]
        return Prior(mean, turn[:, None] @ covariance @ back[:, None], log_likelihood)

    def siblings(self, observation: Observation) -> float | None:
        detections = observation.detections
        if not has_doppler(detections) or observation.sensor.object_radius:
            return None
        places, rates = detections["position"], detections["values"][:, RATE]
        ones, others = within(places, np.full(len(places), SIBLING_DISTANCE), places)
        return len(np.unique(ones[(ones != others) & (abs(rates[ones] - rates[others]) < SIBLING_RATE)])) / len(places)

    def reach(self, observation: Observation, tracks: Array, by_noise: Array) -> Array:
        return by_noise + np.maximum(tracks["length"] / 2 + tracks["width"] / 2, REACH * observation.is_extended)

    def pair(self, observation: Observation, tracks: Array, indices: Array, detections: Array) -> bool:
        outlined = (tracks["length"] > 0) | tracks["echoes"] | observation.is_extended
        ruled_out = np.zeros(len(tracks), bool)
        if observation.is_extended and has_doppler(detections):
            ruled_out = _is_of_another(detections, tracks, observation)
        if np.count_nonzero(outlined):
            _from_outline(detections, tracks, outlined, observation)
        if has_doppler(detections):
            _read_doppler(detections, tracks, observation.sensor)
        detections["affinity"][ruled_out] = -np.inf
        return bool(np.count_nonzero(ruled_out))

    def is_routine(self, observation: Observation, track: Track) -> bool:
        """Doppler that needs no unwrapping, and is far from wild."""
        if not has_doppler(observation.detections):
            return True
        ((_, bearing, rate),) = observation.detections["values"].tolist()
        error = rate - (track.velocity * cmath.rect(1.0, -bearing)).real
        return not observation.sensor.max_doppler and error**2 < WILD_RATE / 4

    def learns(self, observation: Observation, tracks: Array) -> bool:
        return has_doppler(observation.detections) and bool(np.count_nonzero(tracks["raw"] | tracks["echoes"]))

    def learn(self, observation: Observation, tracks: Array, predicted: Array) -> Array | None:
        returns = select(observation.detections, tracks["detection"])
        credit_doppler(tracks, ~_stands(returns), observation.scan.stamp)
        is_radars_own = tracks["echoes"] & ~tracks["centred"] & (tracks["length"] == 0)
        tracks["agility"][is_radars_own & (abs(tracks["velocity"]) > DRIVING)] = VEHICLE_AGILITY
        return None

    def starters(self, observation: Observation, indices: Array, surroundings: Surroundings) -> tuple[Array, Array]:
        detections = select(observation.detections, indices)
        sensor = observation.sensor
        ruled_out = is_refuted(detections["position"], surroundings.sweeps, surroundings.stamp)
        ruled_out |= _is_on_a_box(detections, surroundings.tracks)
        if has_doppler(detections) and (observation.is_extended or surroundings.sweeps):
            ruled_out |= is_multiple_bounce(observation, indices)
            if isinstance(sensor.min_speed, Auto):  # or every post and kerb would be a track
                ruled_out |= _stands(detections)
        indices = indices[~ruled_out]
        detections = select(detections, (~ruled_out).nonzero()[0])
        if has_doppler(detections) and sensor.max_doppler:
            indices, detections = _aliases(indices, detections, sensor.max_doppler)
        if observation.is_extended:
            _start_behind_outline(detections)
        return indices, detections


def _is_of_another(detections: Array, tracks: Array, observation: Observation) -> Array:
    """An uncertain track would take any return, so its Doppler must suit.

    Otherwise a wall drives off with a lorry that hides it, and one false return followed by a row of parked cars
    passes for something that crosses the beam.
    """
    is_hidden = tracks["raw"] & (observation.scan.stamp - tracks["seen"] > LOST)
    ruled_out = is_hidden & (abs(_rate_error(detections, tracks, observation.sensor)) > LEAP)
    if isinstance(observation.sensor.min_speed, Auto):
        shuns_standing = (is_hidden & tracks["moving"]) | (~tracks["confirmed"] & ~tracks["centred"])
        if np.count_nonzero(_stands(observation.detections)) >= SCENERY:
            # Posts and kerbs are everywhere. Only a slow track that has nothing else to go by may try them.
            velocity = tracks["velocity"] * np.exp(-1j * detections["values"][:, BEARING])
            is_slow = (abs(velocity.real) <= WALKING) & (abs(velocity) <= DRIVING)
            shuns_standing |= ~tracks["raw"] & (~is_slow | bool(observation.lidars))
        ruled_out |= shuns_standing & _stands(detections)
    return ruled_out


def _rate_error(detections: Array, tracks: Array, sensor: SensorSettings) -> Array:
    """Doppler less what each track predicts, unwrapped."""
    _, bearing, rate = detections["values"].T
    error = rate - (tracks["velocity"] * np.exp(-1j * bearing)).real
    return nearest_equivalent(error, 2 * sensor.max_doppler) if sensor.max_doppler else error


def _from_outline(detections: Array, tracks: Array, outlined: Array, observation: Observation) -> None:
    """Make each return of an outline a measurement of the centre.

    Its Doppler holds along the line to the return, not to the centre. So the radar is put so far back along
    that line that the two are parallel.
    """
    distance, bearing, _ = detections["values"].T
    sight, noise = np.exp(1j * bearing), detections["noise"]
    distance = distance - observation.sensor.object_radius
    towards = np.exp(1j * np.angle(tracks["position"] - detections["origin"]))
    spread = echoes(towards, *assumed_box(tracks))
    centre = detections["origin"] + sight * distance - spread.offset
    sensor = observation.sensor
    along = sensor.range_std**2 + spread.along
    across = (sensor.bearing_std * distance) ** 2 + spread.across
    # Beside a sensor that sees where the object is, the part that reflects would only drag it about.
    factor = np.where((tracks["centred"] & bool(observation.lidars)) | observation.is_further, DEFERENCE, 1.0)
    miss = (centre - tracks["position"]) / sight
    own = (tracks["var_x"] + tracks["var_y"]) / 2
    fits = [_log_density(miss, own + k * along, k * spread.shared, own + k * across) for k in (1.0, factor)]

    moved = np.zeros_like(noise)
    moved[:, RANGE, RANGE] = factor * along
    moved[:, BEARING, BEARING] = factor * across / FAR_BACK**2
    moved[:, RANGE, BEARING] = moved[:, BEARING, RANGE] = factor * spread.shared / FAR_BACK
    sideways = (tracks["velocity"] / sight).imag * sensor.bearing_std
    moved[:, RATE, RATE] = (
        noise[:, RATE, RATE] + sideways**2 + (RATE_SHARE * abs(tracks["velocity"])) ** 2
    ) * has_doppler(detections)
    detections["log_volume"] += np.log(detections["values"][:, RANGE] / FAR_BACK) * outlined
    detections["noise"][outlined] = moved[outlined]
    detections["values"][outlined, RANGE] = FAR_BACK
    detections["origin"][outlined] = (centre - sight * FAR_BACK)[outlined]
    detections["position"][outlined] = centre[outlined]
    detections["affinity"] = (fits[0] - fits[1]) * outlined
    detections["bias"][outlined] = (PERSISTENT * (spread.along + spread.across) / 2)[outlined]


def _log_density(miss: Array, xx: Array, xy: Array, yy: Array) -> Array:
    return -0.5 * (mahalanobis_squared(miss, xx, xy, yy) + np.log(xx * yy - xy * xy))


def _read_doppler(detections: Array, tracks: Array, sensor: SensorSettings) -> None:
    """Unwrap it to suit each track. One that is wild all the same is left out, and the position kept."""
    _, bearing, rate = detections["values"].T
    velocity = tracks["velocity"] * np.exp(-1j * bearing)
    error = _rate_error(detections, tracks, sensor)
    variance = detections["noise"][:, RATE, RATE]
    wild = (error**2 > WILD_RATE * (variance + tracks["var_vx"] + tracks["var_vy"])) & tracks["confirmed"]
    wild &= (error**2 > WILD_RATE) & ~_stands(detections)  # not a hard brake, nor the scenery
    rate[:] = velocity.real + error * ~wild
    if np.count_nonzero(wild):
        variance[wild] = CLUTTER_SPEEDS**2
        detections["affinity"][wild] += math.log(WRONG_RATE)


def _stands(detections: Array) -> Array:
    return detections["values"][:, RATE] ** 2 < STANDING**2 * detections["noise"][:, RATE, RATE]


def _is_on_a_box(detections: Array, tracks: Array) -> Array:
    """Or beside one that a lidar sees move, within the bearing's noise and with its Doppler."""
    boxes = select(tracks, ((tracks["length"] > 0) | (tracks["echoes"] & tracks["confirmed"])).nonzero()[0])
    boxes["axis"], boxes["length"], boxes["width"] = assumed_box(boxes)
    places = detections["position"]
    (distance, bearing, rate) = detections["values"].T
    stray = STRAY * np.sqrt(detections["noise"][:, BEARING, BEARING]) * distance
    reach = boxes["length"] / 2 + boxes["width"] / 2 + BOX_MARGIN + stray.max(initial=0.0) * boxes["raw"]
    rows, near = within(boxes["position"], reach, places)
    boxes = select(boxes, rows)
    agrees = abs(rate[near] - (boxes["velocity"] * np.exp(-1j * bearing[near])).real) < 2 * SIBLING_RATE
    margin = BOX_MARGIN + stray[near] * (agrees & boxes["raw"] & boxes["moving"])
    return np.bincount(near[distance_to_box(places[near], boxes) < margin], minlength=len(places)) > 0


def _aliases(indices: Array, detections: Array, max_doppler: float) -> tuple[Array, Array]:
    """Each return as every speed that it could stand for. The wrong ones soon lose their tracks."""
    turns = np.arange(-2, 3) * 2 * max_doppler
    rows, turn = np.nonzero((abs(detections["values"][:, RATE, None] + turns) < FASTEST) | (turns == 0))
    detections = select(detections, rows)
    detections["values"][:, RATE] += turns[turn]
    detections["evidence"] -= turns[turn] != 0
    return indices[rows], detections


def _start_behind_outline(detections: Array) -> None:
    """What a return's speed suggests is there is taken to be seen end on."""
    distance, _, rate = detections["values"].T
    guess = np.zeros(len(detections), [("velocity", "c16"), ("length", "f8"), ("width", "f8"), ("axis", "f8")])
    guess["velocity"] = rate
    spread = echoes(np.ones(len(detections), complex), *assumed_box(guess))
    distance -= spread.offset.real
    detections["noise"][:, RANGE, RANGE] += spread.along + spread.offset.real**2 / 4
    detections["noise"][:, BEARING, BEARING] += (spread.across + spread.offset.real**2 / 4) / distance**2
    detections["bias"] = PERSISTENT * (spread.along + spread.across) / 2


def has_doppler(detections: Array) -> bool:
    return len(detections) > 0 and detections["kind"].item(0) == layout.POLAR_WITH_RATE


def _turning(angles: Array) -> Array:
    """Matrices (n, 5, 5) that turn a state's position and velocity."""
    turn = np.tile(np.eye(5), (len(angles), 1, 1))
    cosine = np.cos(angles)
    sine = np.sin(angles)
    for k in (0, 2):
        turn[:, k, k] = turn[:, k + 1, k + 1] = cosine
        turn[:, k, k + 1], turn[:, k + 1, k] = -sine, sine
    return turn


def _row(scan: Scan, index: int, sensor: SensorSettings) -> Sequence[float]:
    pose, values = scan.pose, checked_values(scan, index, (2, 3))
    if values[RANGE] < SHORTEST_RANGE:
        raise UnusableMessageError("zero_range", "a radar return at range 0 has no bearing")
    distance = values[RANGE] + sensor.object_radius
    bearing = math.remainder(values[BEARING] + pose.yaw, math.tau)
    origin, direction = complex(pose.x, pose.y), cmath.rect(1.0, bearing)
    # Which part of an object reflects is a matter of chance, in range and across it.
    extent, jitter = sensor.object_radius**2 / 2, sensor.bearing_std**2
    range_variance = sensor.range_std**2 + extent
    bearing_variance = jitter + extent / distance**2
    kind, volume = layout.POLAR, 1 / distance
    rate = shared = rate_variance = 0.0
    if len(values) > RATE:
        # The sensor's own motion is taken out along the measured line of sight, so that a standing
        # object reads zero wherever its centre lies. The bearing's noise comes along with that.
        own = complex(pose.vx, pose.vy) / direction
        kind = layout.POLAR_WITH_RATE
        volume = volume * CLUTTER_SPEEDS
        rate = values[RATE] + own.real
        shared = own.imag * jitter
        rate_variance = sensor.range_rate_std**2 + pose.velocity_std**2 + own.imag**2 * jitter
    return detection_row(
        kind,
        (distance, bearing, rate),
        (range_variance, 0.0, 0.0, 0.0, bearing_variance, shared, 0.0, shared, rate_variance),
        origin,
        origin + direction * distance,
        range_variance + bearing_variance * distance**2,
        math.log(volume),
        score_of(scan, index),
        persistent_variance(sensor),
    )
