"""Telling tracks of clutter from tracks of objects, without truth."""

from ukf_estimator import Report, Target
from ukf_estimator.analysis.plausibility import Plausibility


def doubts(lasts, moves):
    """Of twenty tracks, one after the other. Each lasts so many scans at 10 Hz, and moves in the first of them."""
    check = Plausibility()
    for track_id in range(20):
        for scan in range(lasts):
            stamp, speed = (track_id * 50 + scan) * 10**8, 0.5 * (scan < moves)
            track = Target(stamp, track_id, 0.0, 0.0, speed, 0.0, 0.0, speed, 0.0, 0.1, 0.1, b"", moving=speed > 0)
            check.add(Report(None, stamp, None, False, [track], []))
    return list(check.doubts())


def test_movers_that_come_and_go_are_called_clutter():
    (doubt,) = doubts(lasts=4, moves=4)
    assert "last under a second" in doubt


def test_parked_cars_that_seem_to_stir_for_a_moment_are_not():
    assert doubts(lasts=40, moves=4) == []
