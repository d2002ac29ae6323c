"""The little English that a goal may use: a command, a noun, and where the thing is."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from splatnav_ns.errors import InputError

_COMMAND = re.compile(
    r"""^(?:(?:please|now|(?:can|could|would)\ you),?\ )*
    (?:(?:(?:go|fly|move|navigate|head|drive|walk|come|get|(?:take|bring)\ (?:me|us))(?:\ (?:over|back|up|down))?
          \ (?:to|towards?|near|next\ to)
        |(?:go\ (?:and\ )?)?(?:find|locate|show)(?:\ me)?|approach|visit|inspect|(?:look|search)\ (?:at|for)
        |where(?:\ is|\ are|['\u2019]s))(?:\ |$))?
    (?:(?:the|an?|my|our)(?:\ |$))?""",
    re.IGNORECASE | re.VERBOSE,
)
_LONGEST_PARSED = 300
"""Characters. More is a description, and not a chain of relations."""
_NEAREST, _FARTHEST = "nearest|closest", "(?:farthest|furthest)(?: away)?"
_RELATIONS = {
    "nearest": f"(?:{_NEAREST})(?: to)?",
    "farthest": f"{_FARTHEST}(?: from)?",
    "near": "next to|close to|near(?: to)?|beside|by|at",
    "on": "on top of|on|upon",
    "above": "above|over",
    "under": "underneath|under|beneath|below",
}
_ANY_RELATION = "|".join(f"(?P<{name}>{words})" for name, words in _RELATIONS.items())
_RELATED = re.compile(
    rf"(?P<noun>.+?),?(?: (?:that|which)(?: is|'s))? (?:{_ANY_RELATION}) "
    rf"(?!(?:{'|'.join(_RELATIONS.values())}) )(?P<anchor>.+)",
    re.IGNORECASE,
)
# "nearest chair to the sink" has an anchor, and "nearest place to sit" has none.
_ORDER_FIRST = re.compile(
    rf"(?P<order>{_NEAREST}|{_FARTHEST}) (?P<noun>.+?)"
    r"(?:(?<! next)(?<! close) (?:to|from) (?P<anchor>(?:the|an?|my|our) .+))?",
    re.IGNORECASE,
)
_ORDER_LAST = re.compile(
    rf"(?P<noun>.+?)(?: (?:that|which)(?: is|'s))? (?P<order>{_NEAREST}|{_FARTHEST})", re.IGNORECASE
)
_FROM_HERE = re.compile(r"(?: (?:to|from))? (?:me|us|you|here)$", re.IGNORECASE)
_POINTING = re.compile(r",? (?:over|up|down|back|out) t?here$", re.IGNORECASE)
_OTHER_RELATION = re.compile(
    r"\b(?:left|right|behind|between|opposite|facing|front of|inside|in the|across|not|without|except)\b", re.IGNORECASE
)


@dataclass(frozen=True)
class Request:
    """What a text asks for."""

    noun: str
    relation: str | None = None
    """How it lies to `anchor`: near, on, above, under, nearest or farthest."""
    anchor: "Request | None" = None
    order: str | None = None
    """Whether the nearest or the farthest one is wanted, from where the robot is."""
    phrase: str = field(default="", compare=False)
    """The noun, the relation and the anchor as they were said, which may be just one thing: "guitar on a stand"."""

    @property
    def needs_origin(self) -> bool:
        return self.order is not None or (self.anchor is not None and self.anchor.needs_origin)

    def from_anywhere(self) -> "Request":
        """All that it may come to mean, wherever the robot is."""
        return replace(self, order=None, anchor=self.anchor and self.anchor.from_anywhere())


def parse(text: str) -> Request:
    """Of "go to the nearest cup on the table": the noun "cup", on "table", and the order "nearest"."""
    words = subject(text)
    if len(words) > _LONGEST_PARSED:
        return Request(words)
    words = _POINTING.sub("", words)
    if re.search(f"{_NEAREST}|{_FARTHEST}", words, re.IGNORECASE):
        words = _FROM_HERE.sub("", words)
    if found := _ORDER_FIRST.fullmatch(words) or _ORDER_LAST.fullmatch(words):
        order = "nearest" if re.match(_NEAREST, found["order"], re.IGNORECASE) else "farthest"
        rest, anchor = parse(found["noun"]), found.groupdict().get("anchor")
        return Request(found["noun"], order, parse(anchor)) if anchor else replace(rest, order=order)
    if found := _RELATED.fullmatch(words):
        relation = next(name for name in _RELATIONS if found[name])
        return Request(found["noun"], relation, parse(found["anchor"]), phrase=words)
    return Request(words)


def other_relation(noun: str) -> str | None:
    """A word in `noun` that narrows down which one is meant, in a way that `parse` does not know."""
    found = _OTHER_RELATION.search(noun)
    return found[0] if found else None


def subjects(texts: Sequence[str]) -> list[str]:
    """The `subject` of each text that is not blank. One string is one text."""
    return [subject(text) for text in ([texts] if isinstance(texts, str) else texts) if text.strip()]


def subject(text: str) -> str:
    """What `text` asks for: "microwave" of "Please go to the microwave!"."""
    words = " ".join(text.split()).strip(" .!?\"'")
    words = _COMMAND.sub("", re.sub(r",? please$", "", words, flags=re.IGNORECASE))
    if not words:
        raise InputError(
            f'The text {text!r} names nothing to look for. Give a noun or a command, like "go to the sofa".'
        )
    return words
