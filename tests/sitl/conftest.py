import os
from contextlib import ExitStack

import pytest

from tests.sitl.field import field


@pytest.fixture
def boot(tmp_path):
    """Start a SITL, which is stopped after the test. Its logs stay in the test's temporary folder."""
    with ExitStack() as stack:

        def start(autopilot, **options):
            variable = f"SPLATNAV_{autopilot.upper()}"
            if not os.environ.get(variable):
                pytest.skip(f"set {variable} to the path of a SITL binary")
            return stack.enter_context(field(autopilot, os.environ[variable], tmp_path, **options))

        yield start
