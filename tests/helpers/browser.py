"""Headless Chromium on one local file, driven through its debugging pipe."""

import base64
import io
import json
import os
import select
import subprocess
from contextlib import contextmanager

import numpy as np
from PIL import Image

_FLAGS = (
    "--headless --no-sandbox --remote-debugging-pipe --use-angle=swiftshader --enable-unsafe-swiftshader "
    "--disable-background-networking --disable-component-update --no-first-run "
    "--hide-scrollbars --disable-dev-shm-usage"
)
_PATIENCE = 120  # s


class Browser:
    def __init__(self, reader, writer):
        self._reader, self._writer, self._buffer, self._count, self._session = reader, writer, b"", 0, {}
        self.events = []
        target = self.call("Target.createTarget", url="about:blank")["targetId"]
        self._session = {"sessionId": self.call("Target.attachToTarget", targetId=target, flatten=True)["sessionId"]}
        for domain in ("Page", "Runtime", "Log", "Network"):
            self.call(f"{domain}.enable")
        self.call("Emulation.setDeviceMetricsOverride", width=1240, height=1000, deviceScaleFactor=1, mobile=False)

    def _next(self):
        while b"\0" not in self._buffer:
            assert select.select([self._reader], [], [], _PATIENCE)[0], "Chromium does not answer"
            chunk = os.read(self._reader, 1 << 20)
            assert chunk, "Chromium has ended"
            self._buffer += chunk
        message, _, self._buffer = self._buffer.partition(b"\0")
        self.events.append(json.loads(message))
        return self.events[-1]

    def call(self, method, **parameters):
        self._count += 1
        message = {"id": self._count, "method": method, "params": parameters, **self._session}
        os.write(self._writer, json.dumps(message).encode() + b"\0")
        while (reply := self._next()).get("id") != self._count:
            pass
        assert "error" not in reply, reply
        return reply["result"]

    def _seen(self, method):
        return [each["params"] for each in self.events if each.get("method") == method]

    def open(self, path):
        self.events.clear()
        self.call("Page.navigate", url=path.resolve().as_uri())
        while not self._seen("Page.loadEventFired"):
            self._next()
        self.value("ready")

    def value(self, expression):
        reply = self.call("Runtime.evaluate", expression=expression, awaitPromise=True, returnByValue=True)
        assert "exceptionDetails" not in reply, reply
        return reply["result"].get("value")

    def texts(self, selector):
        return self.value(f"[...document.querySelectorAll({selector!r})].map(each => each.innerText)")

    def pixels(self, selector, index=0):
        """A canvas as RGBA, once what was asked of it is drawn."""
        self.value("new Promise(requestAnimationFrame)")
        url = self.value(f"document.querySelectorAll({selector!r})[{index}].toDataURL()")
        return np.array(Image.open(io.BytesIO(base64.b64decode(url.partition(",")[2]))).convert("RGBA"), int)

    def point(self, selector, across=0.5, down=0.5, click=False):
        element = f"document.querySelector({selector!r})"
        box = self.value(f"{element}.scrollIntoView({{block: 'nearest'}}), {element}.getBoundingClientRect().toJSON()")
        place = {"x": box["x"] + across * box["width"], "y": box["y"] + down * box["height"]}
        self.call("Input.dispatchMouseEvent", type="mouseMoved", **place)
        for kind in ("mousePressed", "mouseReleased") if click else ():
            self.call("Input.dispatchMouseEvent", type=kind, button="left", clickCount=1, **place)
        self.value("new Promise(requestAnimationFrame)")

    def screenshot(self, path):
        clip = {"x": 0, "y": 0, "width": 1240, "height": self.value("document.body.scrollHeight"), "scale": 1}
        reply = self.call("Page.captureScreenshot", clip=clip, captureBeyondViewport=True)
        path.write_bytes(base64.b64decode(reply["data"]))

    def faults(self):
        """Errors of the page, and whatever it asked for beyond itself."""
        urls = [each["request"]["url"] for each in self._seen("Network.requestWillBeSent")]
        logged = [each["entry"]["text"] for each in self._seen("Log.entryAdded") if each["entry"]["level"] == "error"]
        return [*self._seen("Runtime.exceptionThrown"), *logged, *(url for url in urls[1:] if url[:5] != "data:")]


@contextmanager
def chromium(program, profile):
    # The shell moves its standard input and output to descriptors 3 and 4, where Chromium expects the pipe.
    command = ["sh", "-c", 'exec "$@" 3<&0 4>&1 </dev/null >/dev/null 2>&1', "sh", program, *_FLAGS.split()]
    command += ["--host-resolver-rules=MAP * ~NOTFOUND", f"--user-data-dir={profile}"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        try:
            yield Browser(process.stdout.fileno(), process.stdin.fileno())
        finally:
            process.terminate()
