"""Commands that serve a page until they are interrupted."""

import contextlib
import os
import re
import signal
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

from tests.viewer.browser import PATIENCE, until


@contextlib.contextmanager
def serving(log, name, *args):
    """Yields the command's `address` and `process`. Leaving sends Ctrl-C."""
    command = [str(Path(sys.executable).parent / name), *map(str, args)]
    environment = {**os.environ, "PYTHONUNBUFFERED": "1", "PYTHONFAULTHANDLER": "1", "HF_HUB_OFFLINE": "1"}
    # A child ignores Ctrl-C if its parent does, as in a background job, but not if its parent has a handler.
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    with log.open("w") as output:
        process = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=output, stderr=output, env=environment)
    signal.signal(signal.SIGINT, handler)

    def address():
        assert process.poll() is None, log.read_text()
        return re.search(r"http://127\.0\.0\.1:[1-9]\d*(?=\s)", log.read_text())

    try:
        yield SimpleNamespace(address=until(address, f"the address from {name}")[0], process=process)
        assert "Traceback" not in log.read_text()
    finally:
        print(log.read_text()[-4000:])
        process.send_signal(signal.SIGINT)
        try:
            process.wait(PATIENCE)
        finally:
            process.kill()
