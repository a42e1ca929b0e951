"""Time per measurement on obj_pose, beside C++, filterpy and Stone Soup."""

from functools import partial

import numpy as np

from ukf_estimator import Tracker, load_settings
from ukf_estimator.filters import Model, make_filter
from ukf_estimator.models import cartesian, kernel, layout
from ukf_estimator.rows import blank, numbers, stack
from ukf_estimator.tracking.filtering.compiled import CompiledEngine
from ukf_estimator.tracking.filtering.engine import Engine
from ukf_estimator.tracking.sensor_models import Observer
from ukf_estimator.tracking.tables.track import Track

from . import peers
from .common import agree, race, reference_rows, scans_of, show

COMPILED = ("plain filter, numba", "C++")  # so quick that they get a race of their own, with many rounds


def additive_filter(mean, covariance, rows, gaps):
    """Our library on the model that filterpy is given."""
    motion = Model(lambda state, dt: cartesian.move(state, np.zeros(3), dt), peers.PROCESS_NOISE)
    sensors = {
        "lidar": Model(cartesian.position, peers.LIDAR_NOISE),
        "radar": Model(partial(cartesian.radar_view, origin=np.zeros(2)), peers.RADAR_NOISE, angles=(1,)),
    }
    ukf, states = make_filter("ukf_additive"), []
    estimate = ukf.start(mean, covariance)
    for row, gap in zip(rows, gaps, strict=True):
        estimate = ukf.update(ukf.predict(estimate, motion, gap), sensors[row.kind], row.values).estimate
        states.append(estimate.mean)
    return np.array(states)


def track(settings, rows):
    tracker = Tracker(settings)
    return [report.target[2:9] for scan in scans_of(rows) for report in tracker.process(scan)]


def main():
    rows, single = reference_rows(), load_settings(None, {"maneuver.enabled": False})
    observations = [Observer(single.sensor[scan.sensor]).observe(scan) for scan in scans_of(rows)]
    table, sources = stack(*(one.detections for one in observations)), [one.model for one in observations]
    gaps, engine = np.diff([row.stamp for row in rows]) * 1e-9, CompiledEngine(single)
    belief = engine.start(blank(1, Track), table[:1])
    start = belief[0, 0, 1:6], belief[0, 0, 6:].reshape(5, 5), rows[1:], gaps
    sequence = belief, gaps, sources[1:], table[1:], np.full(len(gaps), np.inf)
    backends = {name: load_settings(None, {"filter.backend": name}) for name in ("numba", "numpy")}

    contestants = {
        "plain filter, numba": partial(engine.run, *sequence),
        "plain filter, NumPy": partial(Engine(single).run, *sequence),
        "filterpy": partial(peers.run_filterpy, *start),
        "Stone Soup": partial(peers.run_stone_soup, *start),
        "whole tracker, numba": partial(track, backends["numba"], rows[1:]),
        "whole tracker, NumPy": partial(track, backends["numpy"], rows[1:]),
    }
    measurements = np.ascontiguousarray(numbers(table[1:])[:, : layout.MEASUREMENT_WIDTH])
    if eigen := peers.compile_eigen():
        constants = np.concatenate([engine.constants[: kernel.IS_AUTO], engine.variances[0]])
        contestants["C++"] = partial(eigen, constants, belief, gaps, measurements)
    results = {name: function() for name, function in contestants.items()}
    ours = numbers(results["plain filter, numba"])
    agree("numba and NumPy", results["whole tracker, numba"], results["whole tracker, NumPy"], 1e-9)
    agree("filterpy and ukf_additive", results["filterpy"], additive_filter(*start), 1e-8)
    for name in ("filterpy", "Stone Soup"):  # their process noise has another shape, so only roughly
        agree(f"{name} and the plain filter, in metres", results[name][20:, :2], ours[20:, :2], 0.3)
    if eigen:
        state_and_nis = [*range(layout.STANDING_PROBABILITY), layout.NIS]
        agree("C++ and the plain filter", results["C++"][:, :31], ours[:, state_and_nis], 1e-8)

    times = race({name: run for name, run in contestants.items() if name not in COMPILED}, rounds=15)
    times |= race({name: run for name, run in contestants.items() if name in COMPILED}, rounds=5000)
    cost = {name: time / len(gaps) * 1e6 for name, time in times.items()}
    for name, value in sorted(cost.items(), key=lambda item: item[1]):
        show(name, f"{value:.3g} us")
    ratios = [(name, "filterpy") for name in ("plain filter, numba", "whole tracker, numba", "whole tracker, NumPy")]
    for name, peer in [("plain filter, numba", "C++")] * bool(eigen) + ratios:
        show(f"{name}: times as fast as {peer}", f"{cost[peer] / cost[name]:.3g}")
