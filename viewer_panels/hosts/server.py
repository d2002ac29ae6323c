"""A viser server for this machine's own browser."""

import contextlib
import io
import ipaddress
import re
import socket
from collections.abc import Iterator, Mapping
from http import HTTPStatus
from pathlib import Path
from urllib.parse import urlsplit

import viser

from splatnav_ns.errors import InputError
from splatnav_ns.terminal import warn
from viewer_panels import viser_versions

LOOPBACK = "127.0.0.1"
DEFAULT_PORT = 7007

# No other site may put the page in a frame, and so trick a user into pressing its buttons.
_PAGE_HEADERS = {"Content-Type": "text/html; charset=utf-8", "X-Frame-Options": "DENY"}


@contextlib.contextmanager
def open_server(host: str = LOOPBACK, port: int | None = None) -> Iterator[viser.ViserServer]:
    """Listen on `port`, or by default on the first free one from 7007, or with 0 on any free one."""
    viser_versions.require_supported()
    port = _free_port(host, port)
    if not _is_loopback(host):
        warn(f"The viewer has no login. Anyone who can reach {host} can use it, and open this machine's images in it.")
    with contextlib.redirect_stdout(io.StringIO()):  # We print the address ourselves, once the page is ready.
        server = viser.ViserServer(host=host, port=port, label="Splat-Nav", verbose=False)
    # Any page may ask for a public tunnel to the server, whether or not the button is shown.
    server.request_share_url = lambda verbose=True: None  # type: ignore[method-assign]
    viser_versions.send_in_order(server)
    # One thread for what browsers send, so that Hold never overtakes the Resume before it. Our callbacks are quick.
    viser_versions.receive_in_order(server)
    server.gui.configure_theme(
        control_layout="collapsible",
        control_width="large",
        dark_mode=True,
        show_logo=False,
        show_share_button=False,
        brand_color=(28, 126, 214),
    )
    _screen_requests(server)
    try:
        yield server
    finally:
        viser_versions.stop(server)


def address(server: viser.ViserServer) -> str:
    """Where a browser on this machine finds the page."""
    host = {"0.0.0.0": LOOPBACK, "::": "::1"}.get(server.get_host(), server.get_host())
    return f"http://{f'[{host}]' if ':' in host else host}:{server.get_port()}"


def has_only_local_pages(server: viser.ViserServer) -> bool:
    """Whether every connection to a server, which need not be ours, is from its own page on this machine."""
    return all(
        _is_loopback(page.peer) and _is_allowed(page.path, page.headers, local_only=True)
        for page in viser_versions.open_pages(server)
    )


def _screen_requests(server: viser.ViserServer) -> None:
    """Put `_is_allowed` in front of every request."""
    local_only = _is_loopback(server.get_host())

    def answer(path: str, headers: Mapping[str, str]) -> viser_versions.Answer | None:
        if not _is_allowed(path, headers, local_only=local_only):
            return HTTPStatus.FORBIDDEN, {}, b"Open the viewer at the address that its command printed.\n"
        if headers.get("Upgrade") is None and path.partition("?")[0] in ("/", "/index.html"):
            return HTTPStatus.OK, _PAGE_HEADERS, _front_page()
        return None

    viser_versions.screen_requests(server, answer)


def _front_page() -> bytes:
    """viser's page, under our name, and without the Google Analytics that it would load."""
    page = (Path(viser.__file__).parent / "client" / "build" / "index.html").read_text(encoding="utf-8")
    page = re.sub(r"<script(?![^>]*/assets/).*?</script>", "", page, flags=re.DOTALL)
    return page.replace("<title>Viser", "<title>Splat-Nav").encode()


def _is_allowed(path: str, headers: Mapping[str, str], *, local_only: bool) -> bool:
    """Whether a request comes from our own page and stays inside its files.

    Browsers let any site open a WebSocket to localhost, directly or under a name of its own that resolves there.
    """
    host, origin = headers.get("Host", ""), headers.get("Origin")
    if ".." in path or "\\" in path or (origin is not None and urlsplit(origin).netloc != host):
        return False
    return not local_only or _is_loopback(urlsplit(f"//{host}").hostname or "")


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def _free_port(host: str, port: int | None) -> int:
    """viser would move on from a busy port in silence, and hang on an address that is not this machine's."""
    if not host:
        raise InputError(f"The host is empty. Give an address of this machine, such as {LOOPBACK}.")
    if port is not None and not 0 <= port <= 65535:
        raise InputError(f"The port is {port}. Give one from 1 to 65535, or 0 for any free one.")
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    for candidate in range(DEFAULT_PORT, DEFAULT_PORT + 100) if port is None else [port]:
        try:
            with socket.create_server((host, candidate), family=family) as probe:
                return probe.getsockname()[1]
        except OSError as error:
            reason = (error.strerror or str(error)).partition(" (")[0]
    where = host if port is None else f"{host}, port {port}"
    raise InputError(f"The viewer cannot listen on {where}: {reason}. Choose another port or host.")
