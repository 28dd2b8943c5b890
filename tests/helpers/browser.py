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
_SETTLED = """(async () => {
  for (const _ of [1, 2]) await new Promise(requestAnimationFrame);
  await new Promise(setTimeout);
  while (drawing.size) await Promise.all(drawing);
})()"""
_KEY_CODES = {"Tab": 9, "Enter": 13, "Escape": 27, "ArrowLeft": 37, "ArrowUp": 38, "ArrowRight": 39, "ArrowDown": 40}
CTRL, SHIFT = 2, 8


class Browser:
    def __init__(self, reader, writer):
        self._reader, self._writer, self._buffer, self._count, self._session = reader, writer, b"", 0, {}
        self.events = []
        target = self.call("Target.createTarget", url="about:blank")["targetId"]
        self._session = {"sessionId": self.call("Target.attachToTarget", targetId=target, flatten=True)["sessionId"]}
        for domain in ("Page", "Runtime", "Log", "Network"):
            self.call(f"{domain}.enable")
        self.call("Emulation.setFocusEmulationEnabled", enabled=True)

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

    def open(self, path, width=1240, height=900):
        self.call("Emulation.setDeviceMetricsOverride", width=width, height=height, deviceScaleFactor=1, mobile=False)
        self.events.clear()
        self.call("Page.navigate", url=path.resolve().as_uri())
        while not self._seen("Page.loadEventFired"):
            self._next()
        self.value("ready")

    def settle(self):
        """Waits until the views in sight are drawn."""
        self.value(_SETTLED)

    def value(self, expression):
        reply = self.call("Runtime.evaluate", expression=expression, awaitPromise=True, returnByValue=True)
        assert "exceptionDetails" not in reply, reply
        return reply["result"].get("value")

    def texts(self, selector):
        return self.value(f"[...document.querySelectorAll({selector!r})].map(each => each.innerText)")

    def pixels(self, selector, index=0):
        """A canvas as RGBA, once what was asked of it is drawn."""
        self.box(selector, index)
        self.settle()
        url = self.value(f"document.querySelectorAll({selector!r})[{index}].toDataURL()")
        return np.array(Image.open(io.BytesIO(base64.b64decode(url.partition(",")[2]))).convert("RGBA"), int)

    def box(self, selector, index=0):
        """Of an element, once it is scrolled into the window."""
        element = f"document.querySelectorAll({selector!r})[{index}]"
        return self.value(f"{element}.scrollIntoView({{block: 'nearest'}}), {element}.getBoundingClientRect().toJSON()")

    def place(self, selector, across=0.5, down=0.5, index=0):
        box = self.box(selector, index)
        return {"x": box["x"] + across * box["width"], "y": box["y"] + down * box["height"]}

    def point(self, selector, across=0.5, down=0.5, click=False, index=0):
        place = self.place(selector, across, down, index)
        self.settle()
        self.call("Input.dispatchMouseEvent", type="mouseMoved", **place)
        for kind in ("mousePressed", "mouseReleased") if click else ():
            self.call("Input.dispatchMouseEvent", type=kind, button="left", clickCount=1, **place)

    def press(self, key, modifiers=0):
        event = {"key": key, "modifiers": modifiers, "windowsVirtualKeyCode": _KEY_CODES.get(key) or ord(key.upper())}
        for kind in ("rawKeyDown", "keyUp"):
            self.call("Input.dispatchKeyEvent", type=kind, **event)

    def touch(self, *moments):
        """Each moment has the places of the fingers."""
        for kind, places in (("touchStart", moments[0]), *(("touchMove", later) for later in moments[1:])):
            points = [place | {"id": finger} for finger, place in enumerate(places)]
            self.call("Input.dispatchTouchEvent", type=kind, touchPoints=points)
        self.call("Input.dispatchTouchEvent", type="touchEnd", touchPoints=[])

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
