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

from splatnav_ns.flight.link.mavlink import Link
from splatnav_ns.flight.vehicle import Command, Setpoint
from splatnav_ns.simulation import Simulator
from tests.flight.room import START, room, simulation


@pytest.fixture(scope="module")
def sim():
    with Simulator(room(), START, simulation(speed=1.0)) as simulator:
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
        with closing(Link(url, 60.0)) as link:
            assert (link.autopilot.name, link.status.mode, link.status.armed) == ("PX4", Command.HOLD, True)
            assert link.read_parameter("COM_OBL_RC_ACT", int) == 5
            stop()


def test_a_setpoint_is_sent_once_and_never_again(sim):
    with closing(Link(sim.url, 60.0)) as link:
        link.send_setpoint(0.0, Setpoint(np.zeros(3), np.ones(3), np.zeros(3), 0.0, 0.0))
        while not sim.truth()["setpoints"][-1]:
            time.sleep(0.02)
        sent = link.clock.now()
        while link.clock.now() < sent + 0.5:
            time.sleep(0.02)
        assert sim.truth()["setpoints"][-1] == 1
