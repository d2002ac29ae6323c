import http.client
import os
import socket
from importlib.metadata import version
from pathlib import Path

import pytest
import viser
from websockets.exceptions import InvalidStatus
from websockets.sync.client import connect

from splatnav_ns.errors import InputError, SplatNavError
from tests.viewer.browser import until
from viewer_panels import viser_versions
from viewer_panels.hosts.server import address, has_only_local_pages, open_server

AS_A_PAGE = {"proxy": None, "subprotocols": [f"viser-v{version('viser')}"]}


@pytest.fixture(scope="module")
def server():
    with open_server(port=0) as server:
        yield server


def get(server, path, **headers):
    connection = http.client.HTTPConnection("127.0.0.1", server.get_port())
    connection.request("GET", path, headers=headers)
    response = connection.getresponse()
    return response.status, response.read().decode(errors="replace")


def test_it_listens_on_loopback_only_and_its_page_needs_no_other_host(server):
    assert [each.getsockname()[0] for each in viser_versions.listener(server).sockets] == ["127.0.0.1"]
    status, page = get(server, "/")
    assert status == 200 and "/assets/index" in page and "googletagmanager" not in page


def test_files_outside_the_page_are_not_served(server, tmp_path):
    (tmp_path / "private.txt").write_text("private")
    path = os.path.relpath(tmp_path / "private.txt", Path(viser.__file__).parent / "client" / "build")
    assert get(server, f"/{path}")[0] == 403
    assert get(server, "/logo.svg")[0] == 200


def test_only_its_own_page_may_connect(server):
    url = address(server).replace("http", "ws")
    with connect(url, origin=address(server), **AS_A_PAGE):
        pass
    with pytest.raises(InvalidStatus, match="403"):
        connect(url, origin="http://127.0.0.1:1", **AS_A_PAGE)
    assert get(server, "/", Host="elsewhere.invalid")[0] == 403
    assert get(server, "/", Host="localhost:9000")[0] == 200  # As through a forwarded port.


def test_a_page_cannot_open_a_public_tunnel(server, monkeypatch):
    monkeypatch.setattr("viser._viser.ViserTunnel", lambda *_: pytest.fail("A tunnel was opened."))
    handlers = server._websock_server._incoming_handlers[viser._messages.ShareUrlRequest]
    assert [handle(0, viser._messages.ShareUrlRequest()) for handle in handlers] == [None]


def test_a_foreign_page_on_an_unscreened_server_is_noticed(monkeypatch):
    monkeypatch.setattr("viewer_panels.hosts.server._screen_requests", lambda server: None)  # As Nerfstudio's is.
    with open_server(port=0) as server, connect(url := address(server).replace("http", "ws"), **AS_A_PAGE):
        assert has_only_local_pages(server)
        with connect(url, origin="http://127.0.0.1:1", **AS_A_PAGE):
            until(lambda: not has_only_local_pages(server), "the page to be noticed")


@pytest.mark.parametrize("port", [-1, 70000])
def test_an_impossible_port_is_refused(port):
    with pytest.raises(InputError, match="from 1 to 65535"), open_server(port=port):
        pass


def test_a_busy_port_is_refused_and_not_swapped_for_another():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        with pytest.raises(InputError, match=f"port {port}: Address already in use"), open_server(port=port):
            pass


def test_another_viser_is_refused_before_any_port_opens(monkeypatch):
    monkeypatch.setattr(viser_versions, "_VERSION", "1.0.9")
    monkeypatch.setattr(viser, "ViserServer", lambda **_: pytest.fail("A server was started."))
    with pytest.raises(SplatNavError, match=r"need viser 0.2.7 or 1.0.0, and 1.0.9 is installed"), open_server(port=0):
        pass
