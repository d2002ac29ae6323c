"""All that differs between the two versions of viser that Nerfstudio brings, and all that we use of their internals.

Nerfstudio 1.1.5 pins viser 0.2.7. From git it still calls itself 1.1.5, and pins viser 1.0.0.
"""

import asyncio
import functools
import tarfile
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from http import HTTPStatus
from importlib.metadata import version
from typing import Any

import viser

from splatnav_ns.errors import SplatNavError

SUPPORTED = ("0.2.7", "1.0.0")

_VERSION = version("viser")
_OLD = _VERSION.startswith("0.")

Answer = tuple[HTTPStatus, dict[str, str], bytes]
"""An HTTP status, headers and body."""


@dataclass(frozen=True)
class Page:
    """An open connection, with the request that opened it."""

    peer: str
    path: str
    headers: Mapping[str, str]


def require_supported() -> None:
    """Refuse any other viser: its server could not be screened, nor its messages kept in order."""
    if _VERSION not in SUPPORTED:
        raise SplatNavError(
            f"Splat-Nav's panels need viser {' or '.join(SUPPORTED)}, and {_VERSION} is installed. "
            "`pip install nerfstudio==1.1.5` brings one that fits."
        )


def send_in_order(server: Any) -> None:
    """viser 0.2.7 hands a message to a pool whenever another thread is sending, so an old one could replace a newer.

    The buffer underneath is thread-safe by itself.
    """

    def send_directly(connection: Any) -> None:
        connection.queue_message = connection.unsafe_send_message

    if _OLD:
        send_directly(server._websock_server)
        server.on_client_connect(lambda client: send_directly(client._websock_connection))


def receive_in_order(server: Any) -> None:
    """Run the callbacks for what browsers send on one thread."""
    thread = ThreadPoolExecutor(1, thread_name_prefix="splatnav-page")
    for owner in [server._websock_server] if _OLD else [server, server.gui, server.scene]:
        owner._thread_executor = thread


@functools.cache
def index_icons() -> None:
    """viser 0.2.7 reads through an archive of thousands of icons for each button, which adds up to seconds."""
    if _OLD:
        with tarfile.open(viser._icons.ICONS_DIR / "tabler-icons.tar") as archive:
            icons = {member.name: file.read() for member in archive if (file := archive.extractfile(member))}
        viser._gui_api.svg_from_icon = lambda icon_name: icons[f"{icon_name}.svg"].decode()


def configure(control: Any, **properties: float) -> None:
    """Change properties of an input. The page can change any, though viser 0.2.7 has setters for only a few."""
    inner = control._impl
    message = viser._messages.GuiUpdateMessage(inner.id if _OLD else inner.uuid, properties)
    inner.gui_api._websock_interface.queue_message(message)


def download(client: Any, name: str, content: bytes) -> None:
    """Have the browser save a file. Left to itself, viser 1.0 would only offer a link."""
    client.send_file_download(name, content, **({} if _OLD else {"save_immediately": True}))


def widen_panel(server: Any) -> None:
    """Make room for three coordinates in a row, and keep the rest of somebody else's theme."""
    inner = server._websock_server
    for message in list(inner._broadcast_buffer.message_from_id.values()):
        if isinstance(message, viser._messages.ThemeConfigurationMessage):
            inner.queue_message(replace(message, control_width="large"))


def open_pages(server: Any) -> list[Page]:
    """Who is connected to a server, which need not be ours."""
    if _OLD:
        pages = [page for page in list(listener(server).websockets) if page.open]
        return [Page(page.remote_address[0], page.path, page.request_headers) for page in pages]
    pages = [page for page in list(listener(server).handlers) if page.state.name == "OPEN"]
    return [Page(page.remote_address[0], page.request.path, page.request.headers) for page in pages]


def screen_requests(server: Any, answer: Callable[[str, Mapping[str, str]], Answer | None]) -> None:
    """Let `answer(path, headers)` reply to any request before viser does. viser has no setting for that."""
    sockets = listener(server)
    if _OLD:
        register = sockets.register

        def register_screened(connection: Any) -> None:
            usual = connection._process_request

            async def process(path: str, headers: Mapping[str, str]) -> Any:
                return answer(path, headers) or await usual(path, headers)

            connection._process_request = process
            register(connection)

        sockets.register = register_screened
        return
    from websockets.datastructures import Headers

    usual = sockets.process_request

    def process(connection: Any, request: Any) -> Any:
        # viser's turn comes first, as it also quiets the log of websockets, but never for a path that may be hostile.
        harmless = usual(connection, replace(request, path="/robots.txt", headers=Headers()))
        if (reply := answer(request.path, request.headers)) is None:
            return usual(connection, request)
        status, headers, body = reply
        whole = Headers({**headers, "Content-Length": str(len(body))})
        return replace(harmless, status_code=status, reason_phrase=status.phrase, headers=whole, body=body)

    sockets.process_request = process


def stop(server: Any) -> None:
    """Close the port. viser 0.2.7's own `stop` touches the event loop from the wrong thread, and leaves it open."""
    server._websock_server._broadcast_buffer.event_loop.call_soon_threadsafe(listener(server).close)


def listener(server: Any) -> Any:
    """The `websockets` server underneath."""
    inner = server._websock_server
    if _OLD:
        return inner._ws_server
    # viser 1.0 keeps it nowhere but in a variable of the task that serves.
    frames = (getattr(task.get_coro(), "cr_frame", None) for task in asyncio.all_tasks(inner._background_event_loop))
    return next(frame.f_locals["serve_future"] for frame in frames if frame and frame.f_code.co_name == "start_server")
