import queue
import threading

import pytest

from splatnav_ns.errors import InputError
from tests.viewer.browser import PATIENCE
from viewer_panels.jobs import JobRunner


class Recorder:
    def __init__(self):
        self.heard = queue.Queue()

    def fail(self, message):
        self.heard.put(message)

    def working(self, activity, share=None):
        self.heard.put(activity)

    def idle(self):
        self.heard.put("idle")

    def until_idle(self):
        return list(iter(lambda: self.heard.get(timeout=PATIENCE), "idle"))


def test_the_running_job_gives_way_and_only_the_newest_request_runs():
    status, begun, release = Recorder(), threading.Event(), threading.Event()
    worker = JobRunner(status)

    def slow(job):
        job.report("first, begun")
        begun.set()
        release.wait()
        job.report("first, finished")

    worker.submit(slow)
    begun.wait()
    for name in ("second", "third"):
        worker.submit(lambda job, name=name: job.report(name))
    release.set()
    assert status.until_idle() == ["first, begun", "third"]


@pytest.mark.parametrize(
    ("error", "shown"), [(InputError("Too wide."), "Too wide."), (KeyError("k"), "Unexpected KeyError: 'k'.")]
)
def test_a_failure_is_shown_and_the_worker_lives_on(error, shown):
    status = Recorder()
    worker = JobRunner(status)

    def failing(job):
        raise error

    worker.submit(failing)
    (message,) = status.until_idle()
    assert message.startswith(shown)
    worker.submit(lambda job: job.report("again"))
    assert status.until_idle() == ["again"]


def test_closing_ends_a_waiting_job_and_refuses_more():
    status, begun, ran = Recorder(), threading.Event(), []
    worker = JobRunner(status)
    worker.submit(lambda job: (begun.set(), job.pause(10 * PATIENCE), ran.append("old")))
    begun.wait()
    worker.close(PATIENCE)
    assert status.heard.get_nowait() == "idle"
    worker.submit(lambda job: ran.append("new"))
    worker.close(PATIENCE)
    assert ran == []
