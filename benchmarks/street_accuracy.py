"""Raw lidar on real streets, and a laser among walkers, with no parameters."""

from collections import Counter
from functools import partial

import numpy as np

from ukf_estimator import load_settings
from ukf_estimator.analysis.frames import Listing, Rules
from ukf_estimator.analysis.replay import run
from ukf_estimator.analysis.scores import figures
from ukf_estimator.geometry import Displacement
from ukf_estimator.pipeline import MessagePipeline
from ukf_estimator.recordings.recording import open_recording
from ukf_estimator.recordings.truth import Scorer
from ukf_estimator.recordings.truth_tables import read_truth
from ukf_estimator.sensing.locator import Locator
from ukf_estimator.sensing.transform import Transform
from ukf_estimator.settings.parameters import changed

from .common import data, reports_of, scored, show, tallied

RULES = Rules(cutoff=2.5, stale=0.05, min_speed=1.0, min_points=5)
FORMAT = (
    "recall {recall:.2f}, {false_per_frame:.2f} false per scan, centre RMSE {position_rmse:.2f} m, "
    "velocity RMSE {velocity_rmse:.2f} m/s, "
)
DRIVES = ("kitti-0005", "lyft-a005")
SLOWEST = 0.3  # m/s from which a labelled object moves
WALKERS = {"demo_stationary_simple_environment": 3, "positive_1": 1}
ELLIPSE, DRIFT = "{coverage:.0%} in ellipse", "drift {drift:.1f} m in {driven:.0f} m"


class Jittery(MessagePipeline):
    """Each cloud's pose is off by 5 cm and 0.3 degrees, at random."""

    def __init__(self, settings, seed):
        super().__init__(settings)
        self.random = np.random.default_rng(seed)

    def detect(self, name, returns, overdue):
        error = Transform.of_mount(self.random.normal(0, (0.05, 0.05, np.radians(0.3))).tolist())
        points = error.matrix @ returns.points + np.c_[list(error.translation)]
        return super().detect(name, returns._replace(points=points), overdue)


class Thinned(MessagePipeline):
    """Every fourth ring. The clouds list ring after ring, each once round."""

    def __init__(self, settings, first):
        super().__init__(settings)
        self.first = first

    def submit(self, name, returns, receipt):
        x, y, z = returns.points
        turns = np.diff(np.arctan2(y, x) % (2 * np.pi), prepend=0) < -np.pi
        if 16 < turns.sum() < 130:
            ring = np.cumsum(turns)
        else:  # column after column: tell the rings by their elevation
            elevation = np.arctan2(z, np.hypot(x, y))
            ring = np.searchsorted(np.quantile(elevation, np.linspace(0, 1, 64, endpoint=False)), elevation)
        return super().submit(name, returns._replace(points=returns.points[:, ring % 4 == self.first]), receipt)


class Unposed(MessagePipeline):
    """Hears no TF. To be scored, each report is put where the recorded pose has the lidar, so drift costs nothing."""

    def __init__(self, settings):
        super().__init__(changed(settings, {"lidar.mount": (0.0, 0.0, 0.0)}))
        self.recorded, self.path = Locator(settings), []
        self.locator.add_transforms = self.recorded.add_transforms

    def take(self, scan, receipt):
        true = self.recorded.place(self.detectors["lidar"].frame, scan.stamp, extrapolate=True).pose
        self.path.append((_planar(*true.translation[:2], true.yaw), _planar(*scan.pose[:3])))
        return super().take(scan, receipt)

    def in_recorded_world(self, listing):
        rows = listing.tracks
        recorded, own = self.path[-1]
        correction = recorded @ own.inverse()
        rows["position"], rows["velocity"] = correction.apply(rows["position"]), rows["velocity"] * correction.turn
        return listing

    def drift(self):
        """The m between the two poses at the end, if they agree at the start; and the m driven."""
        (first, own_first), (last, own_last) = self.path[0], self.path[-1]
        driven = abs(np.diff([recorded.shift for recorded, _ in self.path])).sum()
        return abs((first @ own_first.inverse() @ own_last).shift - last.shift), driven


def _planar(x, y, yaw):
    return Displacement(np.exp(1j * yaw), complex(x, y))


def score_street(bag, pipeline=MessagePipeline):
    recording = open_recording(bag, load_settings())
    pipeline = pipeline(recording.settings)
    listings = map(Listing.of, run(recording, pipeline, Scorer()))
    if not isinstance(pipeline, Unposed):
        return scored(bag, listings, RULES)
    found = scored(bag, map(pipeline.in_recorded_world, listings), RULES)
    return found | dict(zip(("drift", "driven"), pipeline.drift(), strict=True))


def false_movers(bag, reach=40.0):
    """Per scan, the tracks that move, however slowly, and are on no labelled object that does. All round the lidar."""
    truth, counts = read_truth(bag / "truth.csv"), []
    movers = truth[abs(truth["velocity"]) >= SLOWEST]
    for report in reports_of(bag, load_settings()):
        real = movers["position"][abs(movers["stamp"] - report.stamp * 1e-9) < RULES.stale]
        places = np.array([complex(one.x, one.y) for one in report.tracks if one.moving], complex)
        places = places[abs(places - complex(*report.scan.pose[:2])) < reach]
        counts.append(np.sum(abs(places[:, None] - real).min(axis=1, initial=np.inf) > RULES.cutoff))
    return np.mean(counts)


def count_walkers(bag, walkers):
    """These recordings have no truth, but the number of walkers is known."""
    reports = [report for report in reports_of(bag, load_settings()) if report.tracks]
    share = np.mean([len(report.tracks) == walkers for report in reports])
    scans = Counter(track.track_id for report in reports for track in report.tracks)
    return f"{share:.0%} of the scans with a track have {walkers}; scans per id: {list(scans.values())}"


def main():
    if bags := data("bags"):
        tallies = (
            tallied(bags / name, map(Listing.of, reports_of(bags / name, load_settings())), RULES) for name in DRIVES
        )
        show("the drives pooled", (FORMAT + ELLIPSE).format(**figures(tallies)))
        for name in DRIVES:
            show(f"{name} all round", f"{false_movers(bags / name):.2f} movers per scan without a label that moves")
            thinned = [partial(Thinned, first=first) for first in range(4)]
            jittery = [partial(Jittery, seed=seed) for seed in range(4)]
            runs = {
                "": [MessagePipeline],
                "a quarter of the rings": thinned,
                "pose jitter": jittery,
                "no TF": [Unposed],
            }
            for label, pipelines in runs.items():
                found = [score_street(bags / name, pipeline) for pipeline in pipelines]
                mean = {key: np.mean([one[key] for one in found]) for key in found[0]}
                show(f"{name} {label}", (FORMAT + (DRIFT if "drift" in mean else ELLIPSE)).format(**mean))
        for name, walkers in WALKERS.items():
            show(name, count_walkers(bags / f"people/{name}.bag", walkers))
