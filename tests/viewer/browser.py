"""Driving the viewer in headless Chromium, as a user would."""

import contextlib
import io
import os
import re
import shutil
import tempfile
import time
from urllib.parse import urlsplit

import numpy as np
from PIL import Image
from playwright.sync_api import expect, sync_playwright

PATIENCE = int(os.environ.get("SPLATNAV_TEST_PATIENCE", 240))
"""Seconds. It is only ever used up by a failure, and must cover compiling the kernels on a busy machine."""

_FLAGS = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-quic",
    "--disable-sync",
    "--enable-unsafe-swiftshader",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]
# Software WebGL would spend every core on drawing the same picture sixty times a second. The page needs its frames to
# take in messages, but nothing is drawn in them until a test looks.
_DRAW_ON_DEMAND = """
window.requestAnimationFrame = (draw) => setTimeout(() => draw(performance.now()), 100);
window.cancelAnimationFrame = clearTimeout;
let waiting = null;
for (const name of ["clear", "drawArrays", "drawArraysInstanced", "drawElements", "drawElementsInstanced"]) {
    const draw = WebGL2RenderingContext.prototype[name];
    WebGL2RenderingContext.prototype[name] = function (...values) {
        if (waiting === null) return;
        draw.apply(this, values);
        const done = waiting;
        queueMicrotask(() => { waiting = null; done(); });
    };
}
window.drawOnce = () => new Promise((done) => { waiting = done; });
"""


def find_chromium():
    names = (os.environ.get("SPLATNAV_CHROMIUM", "chromium"), "chromium-browser", "google-chrome")
    return next(filter(None, map(shutil.which, names)), None)


@contextlib.contextmanager
def launch():
    expect.set_options(timeout=1000 * PATIENCE)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=find_chromium(), args=_FLAGS)


def until(condition, what, pause=time.sleep):
    """The first true value of `condition()`."""
    deadline = time.monotonic() + PATIENCE
    while not (value := condition()):
        assert time.monotonic() < deadline, f"Timed out waiting for {what}."
        pause(0.1)
    return value


class Visitor:
    """One tab of the browser."""

    def __init__(self, browser, size=(900, 640)):
        self.page = page = browser.new_page(viewport={"width": size[0], "height": size[1]})
        self.errors, self.hosts = [], set()
        page.set_default_timeout(1000 * PATIENCE)
        page.add_init_script(_DRAW_ON_DEMAND)
        page.on("pageerror", lambda error: self.errors.append(str(error)))
        page.on("request", lambda request: self.hosts.add(urlsplit(request.url).hostname))

    def open(self, address):
        self.page.goto(address)
        expect(self.page.get_by_role("tab", name="Goal")).to_be_visible()
        return self

    def until(self, condition, what):
        try:
            return until(condition, what, lambda seconds: self.page.wait_for_timeout(1000 * seconds))
        except AssertionError:
            with tempfile.NamedTemporaryFile(prefix="viewer-", suffix=".png", delete=False) as picture:
                picture.write(self.screenshot())
            print(f"The page is in {picture.name}")
            raise

    def text(self, words):
        return self.page.get_by_text(words).locator("visible=true").first

    def sees(self, words):
        """Wait for text, or a regular expression, and return all of the element that holds it."""
        return self.text(words).inner_text()

    def tab(self, name):
        self.page.get_by_role("tab", name=name, exact=True).dispatch_event("click")

    def button(self, name):
        return self.page.get_by_role("button", name=name, exact=isinstance(name, str))

    def press(self, name):
        self.button(name).click()
        self._flush()

    def _flush(self):
        """viser drops an edit that another follows within 50 ms. A longer timer fires after its own, however late."""
        self.page.evaluate("new Promise(done => setTimeout(done, 110))")

    def inputs(self, label):
        """The boxes in the row of a label. viser does not tie every label to its input."""
        name = self.page.locator("label", has_text=re.compile(f"^{re.escape(label)}$"))
        return name.locator("xpath=../../..").locator("input:not([type=hidden])")

    def type(self, label, *values):
        for index, value in enumerate(values):
            self.inputs(label).nth(index).fill(str(value))
            self._flush()

    def tick(self, label):
        self.inputs(label).click()
        self._flush()

    def choose(self, label, option):
        self.inputs(label).click()
        self.page.get_by_role("option", name=option, exact=True).click()
        self._flush()

    def point(self, label):
        return np.array([float(value) for value in self.inputs(label).evaluate_all("all => all.map(i => i.value)")])

    def fact(self, name):
        """The value beside a name in a table of figures."""
        return self.page.get_by_text(name, exact=True).locator("visible=true").locator("xpath=following-sibling::*[1]")

    def upload(self, button, path):
        with self.page.expect_file_chooser() as chooser:
            self.press(button)
        chooser.value.set_files(path)

    def screenshot(self, **options):
        self.page.evaluate("drawOnce()")
        return self.page.screenshot(**options)

    def view(self):
        """The 3D view as RGB, shape (H, W, 3), and the place of its corner on the page."""
        box = self.page.locator("canvas[data-engine]").bounding_box()
        image = Image.open(io.BytesIO(self.screenshot(clip=box))).convert("RGB")
        return np.asarray(image).astype(int), np.array([box["x"], box["y"]])

    def find(self, is_wanted, what):
        """Wait for pixels that `is_wanted(r, g, b)` to show and hold still, and return their middle on the page."""
        places = [None]

        def steady():
            image, corner = self.view()
            rows, columns = np.nonzero(is_wanted(*image.transpose(2, 0, 1)))
            places.append(corner + np.array([columns.mean(), rows.mean()]) + 0.5 if len(rows) > 15 else None)
            return places[-1] is not None and places[-2] is not None and np.abs(places[-1] - places[-2]).max() < 1

        self.until(steady, what)
        return places[-1]

    def click(self, place):
        self.page.mouse.click(*place)

    def reach(self, label, expected, tolerance):
        """Wait for the three numbers of a row to come within `tolerance` of a point, and return them."""
        seen = [None]

        def near():
            seen[0] = self.point(label)
            return len(seen[0]) and np.linalg.norm(seen[0] - expected) < tolerance

        self.until(near, seen)
        return seen[0]

    def close(self):
        self.page.close()
        assert self.errors == []
