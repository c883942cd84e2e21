"""Headless Chromium, driven over its DevTools pipe, which needs no driver and no port."""

import base64
import json
import os
import select
import shutil
import subprocess
import tempfile
from contextlib import contextmanager

from tests.live import wait_until

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
FLAGS = [
    "--headless",
    "--no-sandbox",
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--no-proxy-server",
    "--hide-scrollbars",
    "--disable-breakpad",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    # Chromium calls its maker in spite of the flags above. With this no name resolves.
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
    "--remote-debugging-pipe",
]


class Page:
    """One tab. It notes every error on its console, and every address that it asks for."""

    def __init__(self, process):
        self.process, self.errors, self.requests = process, [], set()
        self._unread, self._count, self._session = b"", 0, {}
        target = self.call("Target.createTarget", url="about:blank")["targetId"]
        self._session = self.call("Target.attachToTarget", targetId=target, flatten=True)
        self.call("Runtime.enable")
        self.call("Log.enable")
        self.call("Network.enable", maxTotalBufferSize=1, maxResourceBufferSize=1)

    def call(self, method, **params):
        self._count += 1
        request = {"id": self._count, "method": method, "params": params} | self._session
        self.process.stdin.write(json.dumps(request).encode() + b"\0")
        while (message := self._receive()).get("id") != self._count:
            self._note(message.get("method"), message.get("params"))
        if method == "Runtime.evaluate" and "navigated" in message.get("error", {}).get("message", ""):
            return self.call(method, **params)  # The page reloaded itself while it was being asked.
        assert "error" not in message, message
        return message["result"]

    def _receive(self):
        while b"\0" not in self._unread:
            assert select.select([self.process.stdout], [], [], 120)[0], "Chromium does not answer"
            data = os.read(self.process.stdout.fileno(), 2**20)
            assert data, "Chromium has ended"
            self._unread += data
        message, _, self._unread = self._unread.partition(b"\0")
        return json.loads(message)

    def _note(self, event, details):
        if event == "Network.requestWillBeSent":
            self.requests.add(details["request"]["url"].partition("?")[0])
        elif (
            event == "Runtime.exceptionThrown"
            or (event == "Runtime.consoleAPICalled" and details["type"] in ("error", "warning"))
            or (event == "Log.entryAdded" and details["entry"]["level"] == "error")
        ):
            self.errors.append(details)

    def resize(self, width, height):
        self.call("Emulation.setDeviceMetricsOverride", width=width, height=height, deviceScaleFactor=1, mobile=False)

    def visit(self, address):
        self.call("Page.navigate", url=address)
        wait_until(lambda: self.value("document.readyState") == "complete")

    def value(self, script):
        answer = self.call("Runtime.evaluate", expression=script, returnByValue=True, awaitPromise=True)
        assert "exceptionDetails" not in answer, answer
        return answer["result"].get("value")

    def text(self, selector):
        return " ".join(self.value(f"document.querySelector({selector!r})?.innerText ?? ''").split())

    def wait_for_text(self, selector, wanted, seconds=60):
        wait_until(lambda: wanted in self.text(selector), seconds, lambda: f"{self.text('body')} {self.errors}")

    def wait_for_plots(self):
        """Until every plot that can be seen has been set up."""
        script = """[...document.querySelectorAll("[data-plot]")].filter((element) => element.offsetParent)
            .map((element) => Boolean(plots.get(element.dataset.plot)?.document))"""
        wait_until(lambda: (ready := self.value(script)) and all(ready), 60, lambda: str(self.errors))

    def plotted(self, plot, source, column):
        """A column of the data that BokehJS holds."""
        data = f"plots.get({plot!r}).document.get_model_by_name({source!r}).data[{column!r}]"
        return self.value(f"Array.from({data}, (item) => item.length === undefined ? item : Array.from(item))")

    def point_at(self, selector):
        box = self.value(f"document.querySelector({selector!r}).getBoundingClientRect().toJSON()")
        place = {"x": box["x"] + box["width"] / 2, "y": box["y"] + box["height"] / 2}
        self.call("Input.dispatchMouseEvent", type="mouseMoved", **place)
        return place

    def click(self, selector):
        place = self.point_at(selector)
        for half in ("mousePressed", "mouseReleased"):
            self.call("Input.dispatchMouseEvent", type=half, button="left", clickCount=1, **place)

    def press(self, key, code):
        for half in ("rawKeyDown", "keyUp"):
            self.call("Input.dispatchKeyEvent", type=half, key=key, windowsVirtualKeyCode=code)

    def screenshot(self, path):
        path.write_bytes(base64.b64decode(self.call("Page.captureScreenshot")["data"]))


@contextmanager
def browser(width=1280, height=900):
    # Chromium reads its commands from descriptor 3, and answers on 4.
    through_pipes = ["sh", "-c", 'exec "$@" 3<&0 4>&1 </dev/null >/dev/null 2>&1', "sh"]
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as profile:
        words = [*through_pipes, CHROMIUM, *FLAGS, f"--user-data-dir={profile}", "about:blank"]
        with subprocess.Popen(words, stdin=subprocess.PIPE, stdout=subprocess.PIPE, bufsize=0) as process:
            try:
                page = Page(process)
                page.resize(width, height)
                yield page
            finally:
                process.terminate()
