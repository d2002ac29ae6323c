"""Footage that no map can be made of, and how to film better."""

from splatnav_ns.errors import SplatNavError

HOW_TO_FILM = (
    "Switch on all the lights. Walk slowly through the room for half a minute or more, turning only while you walk, "
    "with furniture and some floor always in the picture, and end where you began."
)


class FilmingError(SplatNavError):
    """The files are sound, but what they show cannot be mapped."""

    def __init__(self, cause: str) -> None:
        super().__init__(f"{cause} Film again. {HOW_TO_FILM}")
