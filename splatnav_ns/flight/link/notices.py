"""The autopilot's warnings, which arrive in chunks of 50 characters."""

import re
from collections import deque

_WARNING = 4  # MAV_SEVERITY_WARNING. Lower numbers are worse.
_KEPT, _KEPT_SECONDS = 3, 15.0


class Notices:
    def __init__(self) -> None:
        self._entries: deque[tuple[float, int, str]] = deque(maxlen=10 * _KEPT)

    def add(self, time: float, severity: int, text: str, text_id: int = 0, chunk: int = 0) -> None:
        """Take in one STATUSTEXT. The chunks of a long text share an id, and are numbered from zero."""
        if severity > _WARNING:
            return
        if not (text_id and chunk):
            self._entries.append((time, text_id, text))
            return
        for index, (began, known_id, start) in reversed(list(enumerate(self._entries))):
            if known_id == text_id:  # The tail of a text whose start was lost would mean nothing.
                self._entries[index] = began, text_id, start + text
                return

    def recent(self, now: float) -> tuple[str, ...]:
        """The last few different ones, oldest first."""
        texts = [re.sub(r"\s+", " ", text).strip() for time, _, text in self._entries if time > now - _KEPT_SECONDS]
        return tuple(reversed([text for text in dict.fromkeys(reversed(texts)) if text][:_KEPT]))
