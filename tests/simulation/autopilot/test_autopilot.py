"""The simulated autopilots do what PX4 1.16 and ArduPilot Copter 4.5 do."""

import numpy as np
import pytest
from pymavlink.dialects.v20 import all as mavlink

from splatnav_ns.errors import InputError
from splatnav_ns.simulation import SimulationSettings
from tests.simulation.bench import Bench

HERE = (0, 0, 0)
BOTH = pytest.mark.parametrize("autopilot", ["px4", "ardupilot"])


def test_px4_enters_offboard_only_on_a_recent_setpoint():
    bench = Bench()
    assert not bench.set_mode("offboard")
    bench.run(0.1, HERE)
    bench.run(0.5)
    assert not bench.set_mode("offboard")
    assert bench.take_control().truth.mode == "offboard"


def test_px4_goes_back_to_offboard_unasked_when_setpoints_resume():
    bench = Bench().take_control()
    bench.command(mavlink.MAV_CMD_SET_MESSAGE_INTERVAL, mavlink.MAVLINK_MSG_ID_CURRENT_MODE, 20_000)
    assert bench.run(0.4).mode == "hold"
    said = bench.all("CURRENT_MODE")[-1]
    assert (said.custom_mode, said.intended_custom_mode) == (0x03040000, 0x00060000)
    assert bench.run(0.1, HERE).mode == "offboard"


@pytest.mark.parametrize(
    ("action", "positioning", "transmitter", "mode", "sinks"),
    [
        (0, "odometry", "centred", "position", False),
        (0, "odometry", "throttle-down", "position", True),
        (0, "gps", "none", "hold", False),
        (0, "odometry", "none", "land", True),
        (5, "odometry", "centred", "land", True),
        (3, "odometry", "centred", "land", True),
    ],
)
def test_px4_falls_back_to_the_first_mode_that_it_can_fly(action, positioning, transmitter, mode, sinks):
    bench = Bench(positioning=positioning, transmitter=transmitter, parameters={"COM_OBL_RC_ACT": action})
    truth = bench.take_control().run(1.5)
    assert (truth.mode, truth.z < 0.7, truth.failsafe) == (mode, sinks, 1)


def test_indoors_px4_refuses_hold_and_without_sticks_position():
    bench = Bench(positioning="odometry", transmitter="none").take_control()
    assert [bench.set_mode(mode) for mode in ("hold", "position", "land")] == [False, False, True]


@BOTH
@pytest.mark.parametrize(("stock", "mode"), [(True, "return"), (False, "land")])
def test_a_lost_radio_means_return_unless_that_is_changed(autopilot, stock, mode):
    bench = Bench("radio-loss:0:99:0:0.5", autopilot=autopilot, stock=stock).take_control()
    assert bench.run(6.0 if stock else 1.0, HERE).mode == mode
    truth = bench.run(5.0, HERE)
    assert truth.z > 2.2 if stock else not truth.armed


@pytest.mark.parametrize(("stock", "coast"), [(True, 1.5), (False, 0.1)])
def test_ardupilot_coasts_until_its_timeout_and_stays_in_guided(stock, coast):
    bench = Bench(autopilot="ardupilot", stock=stock).take_control()
    bench.run(2.0, HERE, (0.5, 0, 0))
    assert bench.run(7.0).mode == "offboard"
    assert (bench.estimate - bench.origin)[0] - 1.0 == pytest.approx(coast, abs=0.1)


@pytest.mark.parametrize(("offset", "takes_off"), [(0.02, True), (-0.2, False)])
@pytest.mark.parametrize("realistic", [False, True])
def test_px4_starts_its_ramp_on_any_setpoint_above_the_estimate(offset, takes_off, realistic):
    bench = Bench(on_ground=True, realistic=realistic).take_control()
    assert bench.arm()
    bench.run(2.0, (0, 0, offset))
    assert (bench.all("EXTENDED_SYS_STATE")[-1].landed_state == mavlink.MAV_LANDED_STATE_IN_AIR) == takes_off
    assert bench.truth.landed
    assert bench.run(1.0, (0, 0, 1)).landed != takes_off
    assert bench.run(3.0, (0, 0, 1)).z > 0.6


def test_a_px4_that_cannot_lift_believes_that_it_holds_in_the_air():
    bench = Bench("weak-thrust", on_ground=True).take_control()
    bench.arm()
    bench.run(5.0, (0, 0, 1))
    assert bench.set_mode("hold")
    assert bench.run(12.0).armed
    assert not bench.arm(False)
    assert bench.set_mode("land")
    assert not bench.run(4.0).armed


def test_ardupilot_leaves_the_ground_only_on_command():
    bench, takeoff = Bench(autopilot="ardupilot", on_ground=True), (mavlink.MAV_CMD_NAV_TAKEOFF, *[0] * 6, 1.0)
    assert not bench.command(*takeoff)
    assert bench.take_control().arm()
    assert bench.run(3.0, (0, 0, 1)).landed
    assert bench.command(*takeoff)
    assert bench.run(4.0).z == pytest.approx(1.06, abs=0.08)


@BOTH
def test_it_disarms_when_idle_and_never_in_the_air(autopilot):
    bench = Bench(autopilot=autopilot, on_ground=True)
    assert bench.arm()
    assert not bench.run(11.0).armed
    assert not Bench(autopilot=autopilot).arm(False)


@pytest.mark.parametrize(
    ("autopilot", "stock", "fault", "taken"),
    [
        ("px4", True, "sticks", False),
        ("px4", False, "sticks", True),
        ("ardupilot", False, "sticks", False),
        ("ardupilot", True, "pilot", True),
    ],
)
def test_a_command_replaces_the_pilots_mode_and_is_counted(autopilot, stock, fault, taken):
    bench = Bench(f"{fault}:0:1:0:0.5", autopilot=autopilot, stock=stock).take_control()
    assert (bench.run(0.5, HERE).mode == "position") == taken
    assert bench.set_mode("hold")
    assert bench.run(0.1).overridden == taken


@BOTH
def test_an_unaided_estimate_shows_in_the_flags_long_before_the_mode(autopilot):
    bench = Bench("estimate-invalid:0:99:0:0.3", autopilot=autopilot).take_control()
    assert bench.run(4.0, HERE).mode == "offboard"
    flags = [message.flags for message in bench.all("ESTIMATOR_STATUS") + bench.all("EKF_STATUS_REPORT")]
    assert [bool(flags[i] & mavlink.ESTIMATOR_PRED_POS_HORIZ_REL) for i in (0, -1)] == [True, False]
    assert bench.run(1.5, HERE).mode == "descend"


@BOTH
def test_only_ardupilot_lets_the_heartbeat_be_hastened(autopilot):
    bench = Bench(autopilot=autopilot)
    assert bench.command(mavlink.MAV_CMD_SET_MESSAGE_INTERVAL, 0, 100_000) == (autopilot == "ardupilot")
    bench.run(1.5)
    assert len(bench.all("HEARTBEAT")) == pytest.approx(2 if autopilot == "px4" else 16, abs=1)


@pytest.mark.parametrize(("fault", "rates"), [("slow-odometry", [2, 2]), ("rates-reset:0:1:4:0.04", [4, 50])])
def test_asking_again_cures_reset_rates_and_not_a_slow_link(fault, rates):
    bench = Bench(fault)
    for rate in rates:
        bench.command(mavlink.MAV_CMD_SET_MESSAGE_INTERVAL, mavlink.MAVLINK_MSG_ID_ODOMETRY, 20_000)
        bench.run(0.1)
        bench.heard.clear()
        bench.run(2.0)
        assert len(bench.all("ODOMETRY")) == pytest.approx(2 * rate, abs=1)


def test_others_are_heard_before_the_autopilot():
    beats = Bench("gimbal", "second-vehicle").all("HEARTBEAT")
    assert [(beat.get_srcSystem(), beat.get_srcComponent()) for beat in beats] == [(1, 154), (2, 1), (1, 1)]


def test_a_long_text_comes_in_chunks():
    bench = Bench("refuse-arming", on_ground=True)
    assert not bench.arm()
    bench.run(0.1)
    _, first, last = bench.all("STATUSTEXT")
    assert (last.text, last.id, last.chunk_seq) == ("t\t", first.id, 1)
    assert first.text + last.text == "Arming denied: Resolve system health failures first\t"


def test_messages_and_parameters_follow_the_release():
    old, new = Bench(version=(1, 14), stock=True), Bench(version=(1, 18))
    assert [bool(bench.all("CURRENT_MODE")) for bench in (old, new)] == [False, True]
    assert [bench.parameter("COM_RC_OVERRIDE") for bench in (old, new)] == [1, None]
    assert new.parameter("MAN_OVERRIDE_SPD") > 0
    assert Bench(autopilot="ardupilot", stock=True).parameter("FS_DR_ENABLE") == 2


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"parameters": {"GUID_TIMEOUT": 1}}, "Choose from: COM_OF_LOSS_T"),
        ({"parameters": {"NAV_RCL_ACT": 1.5}}, "whole number"),
        ({"parameters": {"COM_OF_LOSS_T": np.nan}}, "finite number"),
        ({"positioning": "vision"}, "--on-ground"),
        ({"transmitter": "off"}, "Choose from: centred"),
        ({"system_id": 0}, "from 1 to 250"),
    ],
)
def test_bad_settings_are_refused(settings, message):
    with pytest.raises(InputError, match=message):
        SimulationSettings(**settings)
