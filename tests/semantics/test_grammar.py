import pytest

from splatnav_ns.semantics.grammar import Request, parse

TABLE = Request("table")


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("go near the sofa", Request("sofa")),
        ("something to sit on", Request("something to sit on")),
        ("Fly to the plant next to the table!", Request("plant", "near", TABLE)),
        ("the cup that is on top of the table", Request("cup", "on", TABLE)),
        ("a bag underneath my table", Request("bag", "under", TABLE)),
        ("something to sit on by the table", Request("something to sit on", "near", TABLE)),
        ("go to the nearest chair", Request("chair", order="nearest")),
        ("the closest place to sit", Request("place to sit", order="nearest")),
        ("the chair farthest away from me", Request("chair", order="farthest")),
        ("the furthest chair from here", Request("chair", order="farthest")),
        ("the chair closest to the table", Request("chair", "nearest", TABLE)),
        ("the farthest chair from the table", Request("chair", "farthest", TABLE)),
        ("the nearest chair next to the table", Request("chair", "near", TABLE, "nearest")),
        ("the cup on the nearest table", Request("cup", "on", Request("table", order="nearest"))),
        ("the cup on the shelf by the table", Request("cup", "on", Request("shelf", "near", TABLE))),
        ("oven", Request("oven")),
        pytest.param("cup on " * 2000 + "cup", Request("cup on " * 2000 + "cup"), id="endless"),
    ],
)
def test_parse(text, expected):
    assert parse(text) == expected
