"""What the node says: its status, its diagnostics, and each fault once."""

import re
import threading
import time
import traceback
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, TypeVar

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rclpy.qos import DurabilityPolicy, QoSProfile
from std_msgs.msg import Header, String

from splatnav_ns.errors import SplatNavError
from splatnav_ns.terminal import printable

Item = TypeVar("Item")

_MOST_FAULTS = 200
_FAULT_SECONDS = 5.0
_STATUSES = QoSProfile(depth=10, durability=DurabilityPolicy.TRANSIENT_LOCAL)


class Health(NamedTuple):
    """One job's line in the diagnostics."""

    ok: bool
    text: str
    values: Mapping[str, str] = {}


def describe(error: Exception) -> str:
    """The cause of any error, and what to do."""
    if isinstance(error, SplatNavError):
        return str(error)
    if isinstance(error, ModuleNotFoundError):
        return f"This needs the package {error.name}, which only the full install has."
    place = traceback.extract_tb(error.__traceback__)[-1]
    return f"The program failed ({error!r} in {place.name}). Please report this."


class Reporter:
    """Any thread may call it."""

    def __init__(self, node: Any) -> None:
        self._name, self._log = node.get_name(), node.get_logger()
        self._status = node.create_publisher(String, "status", _STATUSES)
        self._diagnostics = node.create_publisher(DiagnosticArray, "diagnostics", 10)
        self._lock = threading.Lock()
        self._told: set[str] = set()
        self._fault: tuple[float, str] | None = None

    def status(self, state: str, detail: str = "", *, logged: bool = True) -> None:
        """`state` is one of a few fixed words, for programs."""
        text = printable(f"{state}: {detail}" if detail else state)
        self._status.publish(String(data=text))
        if logged:
            self._log.info(text)

    def tell(self, text: str) -> None:
        self._log.info(printable(text))

    def warn_once(self, text: str) -> None:
        """Warnings that differ only in their numbers are the same."""
        kind = re.sub(r"-?\d+", "", text)
        with self._lock:
            if kind in self._told or len(self._told) >= _MOST_FAULTS:
                return
            self._told.add(kind)
        self._log.warning(printable(text))

    def fault(self, text: str) -> None:
        """Something is wrong with the input. The diagnostics show it for as long as it recurs."""
        self._fault = time.monotonic(), printable(text)
        self.warn_once(text)

    def guarded(self, topic: str, handle: Callable[[Item], None]) -> Callable[[Item], None]:
        """`handle`, made to survive any message."""

        def guard(message: Item) -> None:
            try:
                handle(message)
            except Exception as error:
                self.fault(f"Ignoring a message on {topic}: {describe(error)}")

        return guard

    def diagnose(self, header: Header, jobs: Mapping[str, Health]) -> None:
        fault = self._fault
        lately = fault is not None and time.monotonic() < fault[0] + _FAULT_SECONDS
        inputs = Health(False, fault[1]) if fault and lately else Health(True, "no faults")
        statuses = [
            DiagnosticStatus(
                level=DiagnosticStatus.OK if health.ok else DiagnosticStatus.WARN,
                name=f"{self._name}: {job}",
                message=health.text,
                hardware_id=self._name,
                values=[KeyValue(key=key, value=value) for key, value in health.values.items()],
            )
            for job, health in {**jobs, "inputs": inputs}.items()
        ]
        self._diagnostics.publish(DiagnosticArray(header=header, status=statuses))
