"""A detector's boxes on KITTI, beside norfair."""

import numpy as np

from ukf_estimator import load_settings
from ukf_estimator.analysis.evaluation import listings_of
from ukf_estimator.analysis.frames import Frame, Rules, closest_pairs, joined
from ukf_estimator.analysis.scores import figures, tally
from ukf_estimator.recordings.recording import open_recording
from ukf_estimator.recordings.truth_tables import OBJECT_ROW, read_truth

from .common import columns, data, reports_of, show

DRIVES = ("0001", "0008", "0013", "0015", "0016")
REACH = 2.0  # m at which similarity is 0; errors and switches are of pairs within half of it
SIZES = {"car": (3.9, 1.6, 1.5), "pedestrian": (0.8, 0.6, 1.75)}  # of a typical one
NEIGHBOURS = {"car": "van", "pedestrian": "person_sitting"}
LOWEST_LABEL = 25  # pixels
NORFAIR = {"car": (0.9, 4.0), "pedestrian": (0.85, 1.0)}  # the least score, and the gate in m
FORMAT = (
    "HOTA {hota:.1f}, {id_switches} switches, {velocity_rmse:.2f} m/s, axis {axis_rmse:.2f} deg, "
    "length {length_rmse:.3f} m, {coverage:.0%} in ellipse"
)


def would_be_labelled(tracks, camera, regions, name):
    """KITTI labels what is in the image, tall enough there, and not mostly in a DontCare region."""
    length, width, height = SIZES[name]
    seen = (tracks["position"] - complex(camera["x"], camera["y"])) * np.exp(-1j * camera["yaw"])
    depth = np.maximum(seen.real, 1e-3)
    column = camera["centre"] - camera["focal"] * seen.imag / depth
    rows = camera["focal"] * height / np.maximum(depth - length / 2, 1e-3)
    half = camera["focal"] * (width + length * abs(seen.imag) / depth) / depth / 2
    labelled = (column >= 0) & (column <= camera["width"]) & (rows > LOWEST_LABEL)
    for region in regions:
        shared = np.minimum(column + half, region["right"]) - np.maximum(column - half, region["left"])
        labelled &= shared / (2 * half) * np.minimum((region["bottom"] - region["top"]) / rows, 1) <= 0.5
    return labelled


def frames(bag, tracks, name):
    truth, regions = read_truth(bag / "truth.csv"), columns(bag / "dontcare.csv")
    truth, tracks = truth[np.isin(truth["class"], (name, NEIGHBOURS[name]))], tracks[tracks["class"] == name]
    for camera in columns(bag / "camera.csv"):
        real, live, unlabelled = (
            rows[abs(rows["stamp"] - camera["stamp"]) < 1e-3] for rows in (truth, tracks, regions)
        )
        counts, kept = ~real["ignore"] & (real["class"] == name), would_be_labelled(live, camera, unlabelled, name)
        objects, paired = closest_pairs(Frame(real, live), REACH)
        kept[paired] = counts[objects]
        yield Frame(real[counts], live[kept])


def report(label, runs):
    for name in SIZES:
        scenes = [list(frames(bag, tracks, name)) for bag, tracks in runs.items()]
        wide, close = (figures(tally(scene, Rules(cutoff)) for scene in scenes) for cutoff in (REACH, REACH / 2))
        found = {key: np.nan if value is None else value for key, value in close.items()}
        show(f"{label}, {name}", FORMAT.format(**found | {"hota": wide["hota"]}))


def run_norfair(scans):
    """A tracker per class on the centres. Only what was detected in a frame is reported, which scores best."""
    import norfair  # noqa: PLC0415 - the Makefile installs it

    trackers, rows = {name: norfair.Tracker("euclidean", gate, 8, 2) for name, (_, gate) in NORFAIR.items()}, []
    for scan in scans:
        places = complex(*scan.pose[:2]) + np.exp(1j * scan.pose.yaw) * (np.reshape(scan.detections, (-1, 2)) @ [1, 1j])
        for name, tracker in trackers.items():
            seen = [
                norfair.Detection(np.array([[place.real, place.imag]]), data=scan.stamp)
                for place, kind, score in zip(places, scan.classes or (), scan.scores or (), strict=True)
                if kind == name and score >= NORFAIR[name][0]
            ]
            for one in tracker.update(seen):
                if one.last_detection.data == scan.stamp:
                    motion = complex(*one.estimate[0]), 10 * complex(*one.estimate_velocity[0])
                    rows.append((scan.stamp / 1e9, one.id, *motion, np.nan, np.nan, name, False, np.nan))
    return np.array(rows, OBJECT_ROW)


def main():
    if not (folder := data("bags")):
        return
    bags, settings = [folder / f"boxes-{name}" for name in DRIVES], load_settings()
    for label, smooth in (("no parameters", False), ("smoothed", True)):
        report(label, {bag: joined(listings_of(open_recording(bag, settings), smooth)) for bag in bags})
    scans = {bag: [one.scan for one in reports_of(bag, settings)] for bag in bags}
    report("norfair", {bag: run_norfair(scans[bag]) for bag in bags})
