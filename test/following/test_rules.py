"""Which track is followed."""

import numpy as np
import pytest
from rays import HOUSES, Drive, rings, straight
from support import Run, weave
from traffic import WALKER, Thing, Traffic, bend, braking, changing_lane, line

from ukf_estimator import load_settings
from ukf_estimator.reporting.following import following_warnings
from ukf_estimator.simulation.street import CAR, Body

LEAD = {"tracks.follow": "lead"}
PARKED = [Thing(line(x - 3j)) for x in range(6, 90, 12)]
ONCOMING = Thing(line(70 + 3.5j, -10))


@pytest.mark.parametrize("rule", ["lead", "auto"])
def test_the_car_ahead_among_parked_and_oncoming_ones(rule):
    things = [Thing(line(25, 8)), Thing(line(45, 8)), Thing(line(-10, 8)), ONCOMING, *PARKED]
    assert set(Traffic(line(0, 8), things, 8, {"tracks.follow": rule}).followed(1)) == {0}


def test_an_empty_way_has_no_lead_and_that_is_no_loss():
    traffic = Traffic(line(0, 8), [ONCOMING, *PARKED], 8, LEAD)
    assert set(traffic.followed()) == {None}
    assert traffic.tracker.state_at(traffic.reports[-1].stamp) == "waiting"


@pytest.mark.parametrize(("radius", "speed", "ahead"), [(40, 8, 20), (-40, 8, 20), (400, 30, 70)])
def test_in_a_bend_the_lead_is_in_the_robots_lane_and_not_straight_ahead(radius, speed, ahead):
    outer = Thing(bend(radius, speed, 0.8 * ahead, -3.5 * np.sign(radius)))
    traffic = Traffic(bend(radius, speed), [Thing(bend(radius, speed, ahead)), outer], 6, LEAD)
    assert set(traffic.followed(1)) == {0}


def test_a_robot_that_reverses_has_its_lead_behind_it():
    assert set(Traffic(line(0, -2), [Thing(line(-20)), Thing(line(10))], 4, LEAD, facing=0.0).followed(1)) == {0}


@pytest.mark.parametrize(("half_width", "lead"), [(0.3, None), (1.2, 0)])
def test_the_way_is_as_wide_as_the_robot(half_width, lead):
    box = {"robot_box": [-0.5, -half_width, 0.5, half_width]}
    assert set(Traffic(line(0, 1), [Thing(line(9 + 1j, 1), WALKER)], 3, LEAD | box).followed(1)) == {lead}


@pytest.mark.parametrize("seed", range(3))
def test_a_cut_in_takes_over_promptly_and_once(seed):
    things = [Thing(line(40, 15)), Thing(changing_lane(18 + 3.5j, 15, -3.5, when=2))]
    ((time, new),) = Traffic(line(0, 15), things, 8, seed=seed, noise=0.15).changes()
    assert new == 1
    assert 3.0 < time < 4.0  # its side comes into the way at 3.5 s


def test_a_cut_out_hands_over_to_the_car_beyond():
    things = [Thing(line(40, 15)), Thing(changing_lane(18, 15, 3.5, when=2))]
    ((time, new),) = Traffic(line(0, 15), things, 8).changes()
    assert (new, time) == (0, pytest.approx(3.9, abs=0.4))


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    "things",
    [[Thing(line(40, 8)), Thing(line(20 + 1.8j, 8))], [Thing(line(15 + y, 8), WALKER) for y in (0.7j, -0.7j)]],
    ids=["on the edge", "abreast"],
)
def test_the_choice_does_not_flicker(things, seed):
    assert len(Traffic(line(0, 8), things, 15, LEAD, seed, noise=0.1).changes()) <= 1


def test_a_mover_is_kept_when_it_stops_and_replaced_when_it_is_lost():
    things = [Thing(braking(10 + 8j, 4, 2, 2), until=7), Thing(line(-30 - 8j, 4)), Thing(line(4 - 3j))]
    traffic = Traffic(line(0), things, 12, {"tracks.follow": "moving"})
    assert (set(traffic.followed(1, 7)), set(traffic.followed(10))) == ({0}, {1})
    assert 2 not in traffic.followed()


def test_auto_takes_the_lead_or_else_a_mover_or_else_the_nearest():
    near, mover, lead = Thing(line(9 - 4j)), Thing(line(20 + 9j, 3)), Thing(line(40))
    for things in ([near], [near, mover], [near, mover, lead]):
        assert set(Traffic(line(0, 1), things, 4).followed(2)) == {len(things) - 1}


def test_a_sensor_that_stands_has_no_lead_unless_that_is_asked_for_and_then_says_so():
    things = [Thing(line(20)), Thing(line(10 + 9j, 3))]
    assert set(Traffic(line(0), things, 3).followed(2)) == {1}
    traffic = Traffic(line(0), things, 3, LEAD)
    assert set(traffic.followed(2)) == {0}
    assert "nothing gives the robot's pose" in next(following_warnings(traffic.tracker))
    assert not list(following_warnings(Traffic(line(0, 1), things, 3, LEAD).tracker))


def test_a_lone_target_is_followed_as_by_nearest():
    assert Run(weave()).targets == Run(weave(), {"tracks.follow": "nearest"}).targets


@pytest.mark.parametrize("rule", ["auto", "lead", "moving", "nearest", "confirmed"])
@pytest.mark.parametrize("name", ["pedestrian", "Person"])
def test_only_the_class_is_followed(rule, name):
    things = [Thing(line(12, 1.5)), Thing(line(25, 1.5), WALKER, "pedestrian")]
    traffic = Traffic(line(0, 1), things, 4, {"tracks.follow": rule, "tracks.follow_class": name})
    assert 0 not in traffic.followed()
    assert set(traffic.followed(2)) == {1}


@pytest.mark.parametrize(
    ("given", "wanted", "cause"), [("", "car", "no track has had a class"), ("car", "kar", "are car")]
)
def test_a_class_that_cannot_come_is_named(given, wanted, cause):
    traffic = Traffic(line(0, 1), [Thing(line(12, 1), name=given)], 2, {"tracks.follow_class": wanted})
    assert cause in next(following_warnings(traffic.tracker))


def test_a_request_outranks_the_rule_until_it_is_withdrawn_or_its_track_is_lost():
    traffic = Traffic(line(0, 8), [Thing(line(20, 8)), Thing(line(10 + 3.5j, 8), until=6)], 2)
    other = next(track.track_id for track in traffic.reports[-1].tracks if track.y > 2)
    assert not traffic.tracker.follow_id(99)
    for track_id, followed in ((other, 1), (0, 0), (other, 1)):
        assert traffic.tracker.follow_id(track_id)
        assert set(traffic.go(1).followed()[-10:]) == {followed}
    assert traffic.go(5).followed()[-1] == 0


def test_the_rule_can_change_while_tracking():
    traffic = Traffic(line(0, 8), [Thing(line(20, 8)), Thing(line(3.5j, 8))], 2, {"tracks.follow": "nearest"})
    traffic.tracker.reconfigure(load_settings(None, LEAD))
    assert (traffic.followed()[-1], traffic.go(0.5).followed()[-1]) == (1, 0)


def raw_leads(*bodies):
    drive = Drive([*bodies, *HOUSES], straight(4), rays=rings(32, -20, 4), seconds=3).track(overrides=LEAD)
    return [report.target for report in drive.reports[15:]]


@pytest.mark.parametrize("size", [(0.3, 9.0, 2.0), (0.3, 0.3, 2.5), (1.5, 1.5, 5.0), (1.0, 2.0, 0.6), (6.0, 6.0, 3.0)])
def test_a_raw_lidars_scenery_is_never_the_lead(size):
    assert not any(raw_leads(Body(25 + 0j, size)))


def test_a_car_that_a_raw_lidar_has_only_seen_standing_is_the_lead():
    leads = raw_leads(Body(25 + 0j, CAR), Body(18 - 3j, CAR))
    assert all(lead and abs(complex(lead.x, lead.y) - 25) < 2.5 for lead in leads)


@pytest.mark.parametrize("rate", [2, 6])
def test_the_lead_is_kept_while_the_robot_brakes_to_a_stop(rate):
    things = [Thing(line(55)), Thing(braking(-12, 10, 2, rate))]
    assert set(Traffic(braking(0, 10, 2, rate), things, 9, LEAD).followed(1.5)) == {0}


@pytest.mark.parametrize(("speed", "jump"), [(0, -0.1), (0, 0.1j), (0.5, 0.1j), (10, 0.3j)])
def test_a_pose_that_jitters_and_jumps_does_not_swing_the_way(speed, jump):
    class Jittery(Traffic):
        def scan(self, time):
            scan, error = super().scan(time), complex(*self.random.normal(0, 0.015, 2)) + jump * (time > 4)
            return scan._replace(pose=scan.pose._replace(x=scan.pose.x + error.real, y=scan.pose.y + error.imag))

    things = [Thing(line(25, speed)), Thing(line(20 + 3.5j, speed))]
    assert set(Jittery(line(0, speed), things, 12, LEAD).followed(1)) == {0}


def test_auto_lets_go_of_a_mover_that_is_left_behind_and_moving_does_not():
    things = [Thing(line(30 + 3.5j, -10)), Thing(line(70 - 3.5j, 8))]
    assert [new for _, new in Traffic(line(0, 8), things, 6).changes()] == [1]
    assert set(Traffic(line(0, 8), things, 6, {"tracks.follow": "moving"}).followed(1)) == {0}


def test_the_lead_is_current_when_a_request_ends():
    traffic = Traffic(line(0, 8), [Thing(changing_lane(20, 8, 7, when=2)), Thing(line(40, 8))], 1)
    traffic.tracker.follow(28, 0)
    traffic.go(5).tracker.follow_id(0)
    assert traffic.go(0.1).followed()[-1] == 1
