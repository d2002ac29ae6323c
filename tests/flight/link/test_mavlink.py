"""The link over each kind of connection, which a relay joins to the simulator's UDP port."""

import os
import pty
import select
import socket
import threading
import time
import tty
from contextlib import ExitStack, closing, contextmanager

import numpy as np
import pytest

from splatnav_ns import SplatNavError
from splatnav_ns.flight.link.mavlink import MavlinkLink
from splatnav_ns.flight.link.wire import MavsdkWire
from splatnav_ns.flight.vehicle import Command, Setpoint
from splatnav_ns.simulation import Simulator
from tests.flight.room import START, room, simulation


@pytest.fixture(scope="module")
def sim():
    with Simulator(room(), START, simulation("gimbal", "second-vehicle", speed=1.0, realistic=True)) as simulator:
        yield simulator


@contextmanager
def relay(sim, get_descriptor):
    stop = threading.Event()

    def pump():
        descriptor = get_descriptor()
        with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as udp:
            udp.connect(("127.0.0.1", int(sim.url.rsplit(":")[-1])))
            udp.send(b"")
            while not stop.is_set():
                for ready in select.select([udp, descriptor], [], [], 0.05)[0]:
                    os.write(descriptor, udp.recv(4096)) if ready is udp else udp.send(os.read(descriptor, 4096))

    thread = threading.Thread(target=pump, daemon=True)
    thread.start()
    try:
        yield lambda: (stop.set(), thread.join())
    finally:
        stop.set()


@pytest.mark.parametrize("kind", ["tcp", "serial"])
def test_other_kinds_of_connection(sim, kind):
    with ExitStack() as stack:
        if kind == "tcp":
            server = stack.enter_context(socket.create_server(("127.0.0.1", 0)))
            url = f"tcpout://127.0.0.1:{server.getsockname()[1]}"
            stop = stack.enter_context(relay(sim, lambda: stack.enter_context(server.accept()[0]).fileno()))
        else:
            ours, theirs = pty.openpty()
            tty.setraw(theirs)
            stack.callback(os.close, ours)
            stack.callback(os.close, theirs)
            url = f"serial://{os.ttyname(theirs)}:921600"
            stop = stack.enter_context(relay(sim, lambda: ours))
        with closing(MavsdkWire(url, 60.0, 1)) as wire:
            link = MavlinkLink(wire, 60.0)
            assert (link.traits.autopilot, link.status.mode, link.status.armed) == ("PX4", Command.HOLD, True)
            assert (link.parameters["COM_OBL_RC_ACT"], link.traits.setpoint_timeout) == pytest.approx((5, 0.3))
            stop()


def test_a_setpoint_is_sent_once_and_never_again(sim):
    with closing(MavsdkWire(sim.url, 60.0, 1)) as wire:
        link = MavlinkLink(wire, 60.0)
        link.send_setpoint(0.0, Setpoint(np.zeros(3), np.ones(3), np.zeros(3), 0.0, 0.0))
        while not sim.truth()["setpoints"][-1]:
            time.sleep(0.02)
        sent = link.clock.now()
        while link.clock.now() < sent + 0.5:
            link.wait(0.02)
        assert sim.truth()["setpoints"][-1] == 1


def test_of_two_vehicles_none_is_taken_unless_it_is_named(sim, monkeypatch):
    monkeypatch.setattr("splatnav_ns.flight.link.wire._ROLL_CALL", 3.0)  # The simulator may be short of processor time.
    with pytest.raises(SplatNavError, match=r"Several vehicles .* Give --system-id, with one of: 1, 2\."):
        MavsdkWire(sim.url, 60.0)
    with closing(MavsdkWire(sim.url, 60.0, 2)) as wire:
        assert (wire.system_id, wire.component_id) == (2, 1)
