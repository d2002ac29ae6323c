"""The names that the manual promises are exactly those that the packages export."""

import re
from importlib import import_module

import pytest

from tests.conftest import ROOT

ROWS = re.findall(r"^\| `(splatnav_ns[.\w]*)` \| ([^|]*)\|", (ROOT / "docs" / "api.md").read_text(), re.MULTILINE)


@pytest.mark.parametrize(("name", "listed"), ROWS, ids=[name for name, _ in ROWS])
def test_public_names(name, listed):
    package = import_module(name)
    assert sorted(package.__all__) == sorted(re.findall(r"`(\w+)`", listed))
    assert all(callable(getattr(package, export)) != export.isupper() for export in package.__all__)
