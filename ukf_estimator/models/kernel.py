"""The default filter in scalar loops for numba: it gives the numbers of `tracking.filtering.engine.Engine`.

`constants` holds the sigma points' spread, the centre's covariance weight and the others' weight; from IS_AUTO on,
whether the settings leave each of a track's `dynamics` open; and from NOISE on, three
variances per mode. The 16 outer points lie along rows, where the compiler
can vectorise; the centre point follows them.
"""

from __future__ import annotations

import math

from ..filters.linalg import REPAIR_STEPS, SMALLEST_VARIANCE, Array
from ..loops import inlined
from . import layout as at
from .cartesian import NEAREST_RANGE, SHORTEST_PUSH, TURN_MEMORY
from .modes import AGILE, CALM, LEAST_PROBABILITY, STANDING, accelerate, fill_transitions

IS_AUTO = 3
NOISE = IS_AUTO + at.DYNAMICS_WIDTH
NARROW = 0.25  # rad
WIDE = NARROW * 8  # which three doublings reach
OUTER, CENTRE = 16, 16
# Rows of the work array: the state's 5 deviations; 3 of noise or of measurement; two matrices; the modes' weights,
# and the chances of changing between them.
EXTRA, FACTOR, GAIN, WEIGHTS, TRANSITIONS, WORK_SHAPE = 5, 8, 13, 18, 19, (20, 20)


def _try_cholesky(mode: Array, work: Array, shrink: float, mend: bool) -> bool:
    """As L D L', which keeps square roots out of the chain of dependent steps. Leaves L D, and 1 / D beside it."""
    positive = True
    for i in range(5):
        for j in range(i + 1):
            value = mode[at.COVARIANCE + 5 * i + j]
            if mend:
                value = max(abs(value), SMALLEST_VARIANCE) if i == j else value * shrink
            for k in range(j):
                value -= work[FACTOR + i, k] * work[FACTOR + j, k] * work[FACTOR + k, 5]
            work[FACTOR + i, j] = value
        positive &= value > 0
        work[FACTOR + i, 5] = 1 / value
    return positive


def _factorise(mode: Array, work: Array) -> int:
    """Put the covariance's factors in the work array. Returns 1 if that took a repair."""
    repairs = 0
    while not _try_cholesky(mode, work, 1 - REPAIR_STEPS[repairs - 1], repairs > 0) and repairs < len(REPAIR_STEPS):
        repairs += 1
    return min(repairs, 1)


def _blend(belief: Array, work: Array, out: Array, start: int) -> None:
    """Write the mean and then the covariance of the mixture whose weights are in the work array."""
    if len(belief) == 1:
        for k in range(at.MODE_WIDTH - at.MEAN):
            out[start + k] = belief[0, at.MEAN + k]
        return
    calm, agile, standing = belief[CALM], belief[AGILE], belief[STANDING]
    a, b = work[WEIGHTS, AGILE], work[WEIGHTS, STANDING]
    for i in range(5):
        a_i, b_i = agile[at.MEAN + i] - calm[at.MEAN + i], standing[at.MEAN + i] - calm[at.MEAN + i]
        out[start + i] = calm[at.MEAN + i] + a * a_i + b * b_i
        for j in range(5):
            a_j, b_j = agile[at.MEAN + j] - calm[at.MEAN + j], standing[at.MEAN + j] - calm[at.MEAN + j]
            k, c = at.COVARIANCE + 5 * i + j, work[WEIGHTS, CALM]
            between = c * (a * a_i * a_j + b * b_i * b_j) + a * b * (a_i - b_i) * (a_j - b_j)
            out[start + 5 + 5 * i + j] = c * calm[k] + a * agile[k] + b * standing[k] + between


def _normalise(work: Array, count: int) -> float:
    """Make the weights add up to 1. Returns their sum before."""
    total = 0.0
    for index in range(count):
        total += work[WEIGHTS, index]
    for index in range(count):
        work[WEIGHTS, index] /= total
    return total


def _mix(belief: Array, index: int, mode: Array, work: Array) -> None:
    for before in range(len(belief)):
        chance = work[TRANSITIONS, index * len(belief) + before] if len(belief) > 1 else 1.0
        work[WEIGHTS, before] = chance * belief[before, at.PROBABILITY]
    mode[at.PROBABILITY] = _normalise(work, len(belief))
    _blend(belief, work, mode, at.MEAN)


def _dynamic(constants: Array, dynamics: Array, index: int) -> float:
    return dynamics[index] if constants[IS_AUTO + index] else 1.0 * (index < at.ACCELERATION)


def _summarise(belief: Array, may_stand: float, work: Array, summary: Array) -> None:
    _blend(belief, work, summary, 0)
    summary[at.STANDING_PROBABILITY] = work[WEIGHTS, STANDING] if may_stand else math.nan


def _turn(angle: float, reach: float) -> tuple[float, float]:
    """Cosine, and sine over the angle, which is less than `reach`. The series is exact to rounding within NARROW."""
    if reach > WIDE:
        return math.cos(angle), math.sin(angle) / angle if angle else 1.0
    a = angle * angle * (NARROW / reach) ** 2
    versine = a * (1 / 2 + a * (-1 / 24 + a * (1 / 720 + a * (-1 / 40320 + a * (1 / 3628800 - a / 479001600)))))
    sinc = 1 + a * (-1 / 6 + a * (1 / 120 + a * (-1 / 5040 + a * (1 / 362880 - a / 39916800))))
    if reach > NARROW:
        versine, sinc = _doubled(versine, sinc)
        versine, sinc = _doubled(versine, sinc)
        versine, sinc = _doubled(versine, sinc)
    return 1 - versine, sinc


def _doubled(versine: float, sinc: float) -> tuple[float, float]:
    """From 1 - cosine and sine over the angle, the same of twice that angle."""
    return 2 * versine * (2 - versine), sinc * (1 - versine)


def _move(
    work: Array, p: int, vx: float, vy: float, rate: float, dt: float, turn_kept: float, speed_kept: float, reach: float
) -> None:
    """Turn point p from a deviation into the moved state, with the position still relative."""
    vx, vy, rate = speed_kept * (vx + work[2, p]), speed_kept * (vy + work[3, p]), rate + work[4, p]
    push_x, push_y, spin = work[EXTRA, p] * dt, work[EXTRA + 1, p] * dt, work[EXTRA + 2, p] * dt
    half = 0.5 * dt * rate
    cosine, sinc = _turn(half, reach)
    work[0, p] += dt * (sinc * (vx * cosine - vy * sinc * half) + 0.5 * push_x)
    work[1, p] += dt * (sinc * (vy * cosine + vx * sinc * half) + 0.5 * push_y)
    angle = 2 * half + 0.5 * dt * spin
    cosine, sinc = _turn(angle, reach)
    work[2, p] = (vx + push_x) * cosine - (vy + push_y) * sinc * angle
    work[3, p] = (vy + push_y) * cosine + (vx + push_x) * sinc * angle
    work[4, p] = rate * turn_kept + spin


def _outer(work: Array) -> int:
    """OUTER, hidden from the compiler: a loop of known length is unrolled instead of vectorised."""
    return work.shape[1] - (WORK_SHAPE[1] - OUTER)


def _centre(constants: Array, work: Array, row: int) -> float:
    """Turn a row of points into deviations from their mean, and return the mean."""
    centre, total = work[row, CENTRE], 0.0
    for p in range(_outer(work)):
        total += work[row, p] - centre
    mean = centre + constants[2] * total
    for p in range(work.shape[1]):
        work[row, p] -= mean
    return mean


def _product(constants: Array, work: Array, i: int, j: int) -> float:
    """The covariance of two rows of deviations."""
    total = 0.0
    for p in range(_outer(work)):
        total += work[i, p] * work[j, p]
    return constants[2] * total + constants[1] * work[i, CENTRE] * work[j, CENTRE]


def _with_measurement(constants: Array, work: Array, i: int) -> tuple[float, float, float]:
    """A row's covariance with each of the measurement's three, in one pass."""
    a = b = c = 0.0
    for p in range(_outer(work)):
        a += work[i, p] * work[EXTRA, p]
        b += work[i, p] * work[EXTRA + 1, p]
        c += work[i, p] * work[EXTRA + 2, p]
    outer, centre = constants[2], constants[1] * work[i, CENTRE]
    return (
        outer * a + centre * work[EXTRA, CENTRE],
        outer * b + centre * work[EXTRA + 1, CENTRE],
        outer * c + centre * work[EXTRA + 2, CENTRE],
    )


def _set_transitions(constants: Array, belief: Array, dt: float, dynamics: Array, work: Array) -> None:
    """Put the chances of changing between the modes in the work array, where `_predict` needs them."""
    if len(belief) > 1:
        is_new, may_stand = _dynamic(constants, dynamics, at.IS_NEW), _dynamic(constants, dynamics, at.MAY_STAND)
        fill_transitions(belief, dt * (1 - is_new), may_stand, work[TRANSITIONS])


def _predict(constants: Array, belief: Array, dt: float, dynamics: Array, index: int, mode: Array, work: Array) -> int:
    """Leave one mode's predicted mean in `mode`, and its sigma points' deviations in `work`."""
    _mix(belief, index, mode, work)
    repairs = _factorise(mode, work)
    vx, vy, rate, spread = mode[at.MEAN + 2], mode[at.MEAN + 3], mode[at.MEAN + 4], constants[0]
    blur_x, blur_y = mode[at.COVARIANCE + 12], mode[at.COVARIANCE + 18]
    xx, xy, yy = vx * vx + blur_x, vx * vy + mode[at.COVARIANCE + 17], vy * vy + blur_y
    decay = ((blur_x + blur_y) / (xx + yy)) ** 2 / TURN_MEMORY + _dynamic(constants, dynamics, at.TURN_DECAY)
    turn_kept = math.exp(-decay * dt)
    scale = spread * spread * SHORTEST_PUSH / min(dt + 1e-12, SHORTEST_PUSH)
    pushes, spins, speed_kept = scale, scale, 1.0
    if index == STANDING:
        speed_kept = math.exp(-dt / SHORTEST_PUSH)
        turn_kept *= speed_kept
        pushes = spins = scale / max(dt, SHORTEST_PUSH) ** 2
    elif index == AGILE:
        pushes *= _dynamic(constants, dynamics, at.AGILE_SCALE)
    else:
        pushes *= _dynamic(constants, dynamics, at.CALM_SCALE)
        spins *= _dynamic(constants, dynamics, at.CALM_YAW_SCALE)
    across = pushes * constants[NOISE + 3 * index + 1]
    along = (pushes * constants[NOISE + 3 * index] - across) / (xx + yy)

    for i in range(8):
        for p in range(work.shape[1]):
            work[i, p] = 0.0
    for j in range(5):
        stretch = spread * math.sqrt(work[FACTOR + j, 5])
        for i in range(j, 5):
            work[i, j] = stretch * work[FACTOR + i, j]
            work[i, 8 + j] = -work[i, j]
    work[EXTRA, 5] = math.sqrt(across + along * xx)
    work[EXTRA + 1, 5] = along * xy / work[EXTRA, 5]
    work[EXTRA + 1, 6] = math.sqrt(max(across + along * yy - work[EXTRA + 1, 5] ** 2, 0.0))
    work[EXTRA + 2, 7] = math.sqrt(spins * constants[NOISE + 3 * index + 2])
    for i in range(EXTRA, 8):
        for p in range(5, 8):
            work[i, 8 + p] = -work[i, p]

    widest = abs(rate) + spread * math.sqrt(abs(mode[at.COVARIANCE + 24])) + dt * work[EXTRA + 2, 7]
    if widest * dt < NARROW:  # a loop for each reach, so that the common ones have no branch and vectorise
        for p in range(work.shape[1]):
            _move(work, p, vx, vy, rate, dt, turn_kept, speed_kept, NARROW)
    elif widest * dt < WIDE:
        for p in range(work.shape[1]):
            _move(work, p, vx, vy, rate, dt, turn_kept, speed_kept, WIDE)
    else:
        for p in range(OUTER + 1):
            _move(work, p, vx, vy, rate, dt, turn_kept, speed_kept, math.inf)
    for i in range(5):
        mode[at.MEAN + i] = _centre(constants, work, i) + (mode[at.MEAN + i] if i < 2 else 0.0)
    if index == AGILE:
        accelerate(mode[at.MEAN :], _dynamic(constants, dynamics, at.ACCELERATION), dt)
    return repairs


def _set_covariance(constants: Array, mode: Array, work: Array) -> None:
    """Of a mode that has just been predicted."""
    for i in range(5):
        for j in range(i + 1):
            mode[at.COVARIANCE + 5 * i + j] = mode[at.COVARIANCE + 5 * j + i] = _product(constants, work, i, j)


def _wrap(angle: float) -> float:
    return angle - math.tau * math.floor(angle / math.tau + 0.5)


def _expect_radar(constants: Array, mode: Array, measurement: Array, work: Array) -> tuple[float, float, float]:
    """Leave the deviations of range, bearing and range rate in `work`, and return the innovation."""
    x, y = mode[at.MEAN] - measurement[at.ORIGIN], mode[at.MEAN + 1] - measurement[at.ORIGIN + 1]
    vx, vy = mode[at.MEAN + 2], mode[at.MEAN + 3]
    centre_x, centre_y, narrow = x + work[0, CENTRE], y + work[1, CENTRE], True
    for p in range(OUTER + 1):
        px, py = x + work[0, p], y + work[1, p]
        work[EXTRA, p] = distance = max(math.sqrt(px * px + py * py), NEAREST_RANGE)
        work[EXTRA + 2, p] = (px * (vx + work[2, p]) + py * (vy + work[3, p])) / distance
        cross, dot = centre_x * py - centre_y * px, centre_x * px + centre_y * py
        narrow &= abs(cross) < 0.1 * dot
        t = cross / dot  # the arctangent's series, exact to rounding below 0.1
        a = t * t
        work[EXTRA + 1, p] = t * (1 + a * (-1 / 3 + a * (1 / 5 + a * (-1 / 7 + a * (1 / 9 + a * (a / 13 - 1 / 11))))))
    bearing = math.atan2(centre_y, centre_x)
    if not narrow:
        for p in range(OUTER + 1):
            work[EXTRA + 1, p] = _wrap(math.atan2(y + work[1, p], x + work[0, p]) - bearing)
    return (
        measurement[at.VALUES] - _centre(constants, work, EXTRA),
        _wrap(measurement[at.VALUES + 1] - bearing - _centre(constants, work, EXTRA + 1)),
        measurement[at.VALUES + 2] - _centre(constants, work, EXTRA + 2),
    )


def _update_position(predicted: Array, measurement: Array, mode: Array, work: Array) -> tuple[float, float]:
    """A position is linear in the state, so no sigma points are needed. Returns the NIS and the log likelihood."""
    x, y = at.COVARIANCE, at.COVARIANCE + 5  # the covariance's first two rows
    r00, r01, r11 = measurement[at.NOISE], measurement[at.NOISE + 1], measurement[at.NOISE + 4]
    e0, e1 = measurement[at.VALUES] - predicted[at.MEAN], measurement[at.VALUES + 1] - predicted[at.MEAN + 1]
    d0, s11 = predicted[x] + r00, predicted[y + 1] + r11
    l10 = (predicted[x + 1] + r01) / d0
    d1 = max(s11 - l10 * l10 * d0, REPAIR_STEPS[0] * s11)
    mode[at.PROBABILITY] = predicted[at.PROBABILITY]
    for i in range(5):
        k1 = (predicted[y + i] - l10 * predicted[x + i]) / d1
        k0 = predicted[x + i] / d0 - l10 * k1
        work[GAIN + i, 0], work[GAIN + i, 1] = k0, k1
        mode[at.MEAN + i] = predicted[at.MEAN + i] + k0 * e0 + k1 * e1
        # Joseph's form. This row of I - K H has m0 and m1 in its first two columns, and `own` on the diagonal.
        m0, m1, own = (i == at.X) - k0, (i == at.Y) - k1, i > at.Y
        a0 = m0 * predicted[x] + m1 * predicted[y] + own * predicted[x + i]
        a1 = m0 * predicted[x + 1] + m1 * predicted[y + 1] + own * predicted[y + i]
        n0, n1 = k0 * r00 + k1 * r01, k0 * r01 + k1 * r11
        for j in range(i + 1):
            g0, g1 = work[GAIN + j, 0], work[GAIN + j, 1]
            value = a0 * ((j == at.X) - g0) + a1 * ((j == at.Y) - g1)
            if j > at.Y:
                value += m0 * predicted[x + j] + m1 * predicted[y + j] + predicted[x + 5 * i + j]
            mode[x + 5 * i + j] = mode[x + 5 * j + i] = value + n0 * g0 + n1 * g1
    e1 -= l10 * e0
    nis = e0 * e0 / d0 + e1 * e1 / d1
    return nis, -0.5 * (nis + math.log(d0 * d1 * math.tau**2))


def _update_radar(constants: Array, mode: Array, measurement: Array, work: Array) -> tuple[float, float]:
    """Correct a mode that has just been predicted. Returns its NIS and log likelihood.

    A measurement of two values is padded with a third that says nothing, so one path serves both.
    """
    a, b, c, full = EXTRA, EXTRA + 1, EXTRA + 2, measurement[at.KIND] == at.POLAR_WITH_RATE
    e0, e1, e2 = _expect_radar(constants, mode, measurement, work)
    r00, r01, r11 = measurement[at.NOISE], measurement[at.NOISE + 1], measurement[at.NOISE + 4]
    r12, r22 = measurement[at.NOISE + 5], measurement[at.NOISE + 8]
    if not full:
        e2, r22 = 0.0, 1.0
        for p in range(OUTER + 1):
            work[c, p] = 0.0

    # The innovation's covariance as L D L', with ones on the diagonal of L.
    s00, s01, s02 = _with_measurement(constants, work, a)
    _, s11, s12 = _with_measurement(constants, work, b)
    d0, s11, s22 = s00 + r00, s11 + r11, _product(constants, work, c, c) + r22
    l10, l20 = (s01 + r01) / d0, s02 / d0
    d1 = max(s11 - l10 * l10 * d0, REPAIR_STEPS[0] * s11)
    l21 = (s12 + r12 - l20 * l10 * d0) / d1
    d2 = max(s22 - l20 * l20 * d0 - l21 * l21 * d1, REPAIR_STEPS[0] * s22)

    for i in range(5):
        t0, t1, t2 = _with_measurement(constants, work, i)
        t1 -= l10 * t0
        k2 = (t2 - l20 * t0 - l21 * t1) / d2
        k1 = t1 / d1 - l21 * k2
        k0 = t0 / d0 - l10 * k1 - l20 * k2
        work[GAIN + i, 0], work[GAIN + i, 1], work[GAIN + i, 2] = k0, k1, k2
        mode[at.MEAN + i] += k0 * e0 + k1 * e1 + k2 * e2
        for p in range(work.shape[1]):
            work[i, p] -= k0 * work[a, p] + k1 * work[b, p] + k2 * work[c, p]
        n0, n1, n2 = k0 * r00 + k1 * r01, k0 * r01 + k1 * r11 + k2 * r12, k1 * r12 + k2 * r22
        for j in range(i + 1):  # Joseph's form
            noise = n0 * work[GAIN + j, 0] + n1 * work[GAIN + j, 1] + n2 * work[GAIN + j, 2]
            mode[at.COVARIANCE + 5 * i + j] = mode[at.COVARIANCE + 5 * j + i] = _product(constants, work, i, j) + noise

    e1 -= l10 * e0
    e2 -= l20 * e0 + l21 * e1
    nis = e0 * e0 / d0 + e1 * e1 / d1 + e2 * e2 / d2
    return nis, -0.5 * (nis + math.log(d0 * d1 * d2) + (3 if full else 2) * math.log(math.tau))


@inlined
def fuse(
    constants: Array,
    belief: Array,
    predicted: Array,
    is_forecast: bool,
    dt: float,
    dynamics: Array,
    measurement: Array,
    out: Array,
    summary: Array,
    work: Array,
) -> None:
    """Update a belief dt s on. The new belief goes to `out`, and its summary to `summary`.

    A position needs only the belief's `forecast`, which is made here unless `predicted` holds it already. A radar
    needs sigma points, and to predict again is quicker than to store those.
    """
    best, mean_nis, is_position = -math.inf, 0.0, measurement[at.KIND] == at.POSITION
    must_predict = not (is_position and is_forecast)
    if must_predict:
        _set_transitions(constants, belief, dt, dynamics, work)
    for index in range(len(belief)):
        if must_predict:
            _predict(constants, belief, dt, dynamics, index, predicted[index] if is_position else out[index], work)
        if is_position:
            if must_predict:
                _set_covariance(constants, predicted[index], work)
            nis, log_likelihood = _update_position(predicted[index], measurement, out[index], work)
        else:
            nis, log_likelihood = _update_radar(constants, out[index], measurement, work)
        summary[index], summary[len(belief) + index] = nis, log_likelihood
        best = max(best, summary[len(belief) + index])
    for index in range(len(belief)):  # the summary holds each mode's NIS and log likelihood meanwhile
        work[WEIGHTS, index] = out[index, at.PROBABILITY] * math.exp(summary[len(belief) + index] - best)
    total = _normalise(work, len(belief))
    for index in range(len(belief)):
        out[index, at.PROBABILITY] = max(work[WEIGHTS, index], LEAST_PROBABILITY)
        mean_nis += work[WEIGHTS, index] * summary[index]
    _summarise(out, constants[IS_AUTO + at.MAY_STAND], work, summary)
    summary[at.NIS], summary[at.LOG_LIKELIHOOD] = mean_nis, best + math.log(total)


@inlined
def forecast(
    constants: Array, belief: Array, dt: float, dynamics: Array, out: Array, summary: Array, work: Array
) -> None:
    """Predict a belief by dt s, to `out` and `summary`."""
    summary[at.REPAIRS] = 0
    _set_transitions(constants, belief, dt, dynamics, work)
    for index in range(len(out)):
        summary[at.REPAIRS] += _predict(constants, belief, dt, dynamics, index, out[index], work)
        _set_covariance(constants, out[index], work)
    for index in range(len(out)):
        work[WEIGHTS, index] = out[index, at.PROBABILITY]
    _summarise(out, constants[IS_AUTO + at.MAY_STAND], work, summary)
