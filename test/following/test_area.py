"""`tracks.area`."""

import numpy as np
import pytest
from traffic import Thing, Traffic, line

from ukf_estimator import InputError, load_settings
from ukf_estimator.settings.polygons import contains, corners_of

ELL = [0, 0, 30, 0, 30, 10, 10, 10, 10, 30, 0, 30]


def test_nothing_outside_is_reported_or_followed_and_ids_stay():
    things = [Thing(line(20 + 20j)), Thing(line(-10 + 5j, 10)), Thing(line(5 + 20j))]
    whole, cropped = (Traffic(line(0), things, 6, overrides) for overrides in ({}, {"tracks.area": ELL}))
    for everything, report in zip(whole.reports, cropped.reports, strict=True):
        inside = [one for one in everything.tracks if 0 < one.x < (30 if one.y < 10 else 10)]
        assert [(one.x, one.y) for one in report.tracks] == [(one.x, one.y) for one in inside]
    assert (set(cropped.followed(0, 0.9)), set(cropped.followed(1.2, 3.9)), set(cropped.followed(4.2))) == (
        {2},
        {1},
        {2},
    )
    assert len({one.track_id for report in cropped.reports for one in report.tracks}) == 2


def test_it_changes_live_and_holds_for_extrapolated_tracks():
    traffic = Traffic(line(0), [Thing(line(5j, 10))], 2.9)
    tracker, stamp = traffic.tracker, traffic.reports[-1].stamp
    tracker.reconfigure(load_settings(None, {"tracks.area": ELL}))
    assert tracker.target_at(stamp) in tracker.tracks_at(stamp)
    assert (tracker.target_at(stamp + 5 * 10**8), tracker.tracks_at(stamp + 5 * 10**8)) == (None, [])


def test_traffic_outside_draws_no_warning(cli, log):
    summary = cli("replay", log, "-p", "tracks.area:=[900, 900, 901, 900, 901, 901]", "--json").json
    assert (summary["tracks"], summary["estimates"], summary["warnings"]) == (0, 0, [])


@pytest.mark.parametrize(
    ("area", "cause"),
    [
        ([0, 0, 1, 1], "3 to 1000 different corners, but has 2"),
        ([0, 0, 1, 1, 0, 0], "but has 2"),
        ([0, 0, 1, 0, 1], "has 5 numbers"),
        ([0, 0, 1, 1, 2, 2], "in a line"),
        ([0, 0, 2, 2, 2, 0, 0, 2], r"crosses itself: the side from \(0, 0\) meets the side from \(2, 0\)"),
        ([0, 0, 4, 0, 4, 4, 2, 0, 0, 4], "crosses itself"),
    ],
)
def test_a_bad_polygon_is_refused_by_name(area, cause):
    with pytest.raises(InputError, match=f"tracks.area .*{cause}"):
        load_settings(None, {"tracks.area": area})


@pytest.mark.parametrize("turn", [1, -1])
def test_a_closed_ring_with_sides_in_line_is_taken_either_way_round(turn):
    ring = np.array([0, 2, 2 + 2j, 4 + 2j, 4, 5, 6, 6 + 4j, 4j, 0])[::turn] + (5e5 + 4e6j)
    area = load_settings(None, {"tracks.area": ring.view(float).tolist()}).tracks.area
    places = np.array([1 + 1j, 3 + 1j, 3 + 3j, 1 + 2j, -1 + 2j, 7 + 2j]) + (5e5 + 4e6j)
    assert contains(corners_of(area), places).tolist() == [True, False, True, True, False, False]
