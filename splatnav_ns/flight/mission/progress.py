"""What passes between a mission and its user: where to go, how it is going, and the question before anything moves."""

import math
from collections import deque
from collections.abc import Iterable
from typing import Any

from splatnav_ns.flight.guidance.commander import Commander, Steps
from splatnav_ns.flight.result import Abort
from splatnav_ns.flight.settings import Goal, GoalChooser
from splatnav_ns.flight.snapshot import FlightState

_MOST_EVENTS = 10_000


class Itinerary:
    """The goals that are left, in order."""

    def __init__(self, goals: Iterable[Goal | GoalChooser]) -> None:
        self.wishes = list(goals)
        """Those given at the start. Each function among them gives way to the goal that it has chosen."""
        self.held = False
        """Whether the user has asked for a pause."""
        self.reached = 0
        self._left = deque(self.wishes)

    @property
    def next(self) -> Goal | None:
        """None when there is none, or it has yet to be chosen."""
        return self._left[0] if self._left and isinstance(self._left[0], Goal) else None

    @property
    def left(self) -> list[Goal | GoalChooser]:
        return list(self._left)

    def settle(self, index: int, goal: Goal) -> None:
        """Put the goal that was chosen in the place of the function at `index`."""
        self.wishes[index] = self._left[index] = goal

    def arrive(self) -> None:
        self._left.popleft()
        self.reached += 1

    def replace(self, *goals: Goal) -> None:
        self._left, self.held = deque(goals), False


class Progress:
    """The state of a mission. With `confirmed`, every question has been answered yes in advance."""

    def __init__(self, commander: Commander, *, confirmed: bool) -> None:
        self.state, self.message = FlightState.CHECKING, ""
        self.events: deque[dict[str, Any]] = deque(maxlen=_MOST_EVENTS)
        self.question: str | None = None
        self._commander, self._confirmed = commander, confirmed
        self._answer: bool | None = None

    def report(self, state: FlightState, message: str = "") -> None:
        if (state, message) != (self.state, self.message):
            self.state, self.message = state, message
            self.events.append({"t": self._commander.now, "state": state, "message": message})

    def answer(self, yes: bool) -> None:
        self._answer, self.question = yes, None

    def confirm(self, question: str) -> Steps[None]:
        """Ask, and end the flight unless the answer is yes."""
        if self._confirmed:
            return
        self.report(FlightState.CONFIRMING)
        self.question, self._answer = question, None
        try:
            yield from self._commander.wait(math.inf, lambda: self._answer is not None)
        finally:
            self.question = None
        if not self._answer:
            raise Abort("not confirmed", "The flight was not confirmed. Answer yes at a terminal, or give --yes.")
