"""Headless Chromium, driven through ChromeDriver's WebDriver protocol on the loopback interface."""
import json
import os
import re
import shutil
import subprocess
import tempfile
import unittest
import urllib.request

from harness import PATIENCE

FLAGS = ["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking",
         "--disable-component-update", "--disable-sync", "--window-size=1280,900"]
ESCAPE = "\ue00c"


class Chromium:
    def __enter__(self):
        if not shutil.which("chromium") or not shutil.which("chromedriver"):
            raise unittest.SkipTest("Chromium or ChromeDriver is not installed; tests/run.sh installs them")
        self.profile = tempfile.TemporaryDirectory(prefix="unknot-", ignore_cleanup_errors=True)
        self.driver = subprocess.Popen(["chromedriver", "--port=0"], stdout=subprocess.PIPE, text=True)
        self.opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        try:
            port = next(found[1] for line in self.driver.stdout if (found := re.search(r"successfully on port (\d+)", line)))
            self.url = f"http://127.0.0.1:{port}/session"
            flags = [*FLAGS, f"--user-data-dir={self.profile.name}"] + ["--no-sandbox"] * (os.geteuid() == 0)
            wanted = {"goog:chromeOptions": {"binary": shutil.which("chromium"), "args": flags},
                      "goog:loggingPrefs": {"browser": "ALL"}}
            self.url += "/" + self.call("", capabilities={"alwaysMatch": wanted})["sessionId"]
        except BaseException:
            self.stop_driver()
            raise
        return self

    def __exit__(self, *_):
        try:
            self.call("", method="DELETE")
        finally:
            self.stop_driver()

    def stop_driver(self):
        self.driver.terminate()
        self.driver.wait(PATIENCE)
        self.driver.stdout.close()
        self.profile.cleanup()

    def call(self, path, method="POST", **body):
        request = urllib.request.Request(self.url + path, json.dumps(body).encode() if method == "POST" else None,
                                         method=method)
        with self.opener.open(request, timeout=PATIENCE) as response:
            return json.load(response)["value"]

    def open(self, file):
        self.call("/url", url=file.as_uri())

    def evaluate(self, expression):
        return self.call("/execute/sync", script=f"return {expression}", args=[])

    def texts(self, selector):
        return self.evaluate(f"[...document.querySelectorAll({json.dumps(selector)})].map(e => e.textContent)")

    def click(self, selector):
        """With the mouse, near the element's top left corner, where a tile of the treemap has its label."""
        x, y = self.evaluate(f"(e => (e.scrollIntoView({{block: 'nearest'}}), e = e.getBoundingClientRect(), [e.x, e.y]))"
                             f"(document.querySelector({json.dumps(selector)}))")
        steps = [{"type": "pointerMove", "x": int(x) + 6, "y": int(y) + 6}, {"type": "pointerDown", "button": 0},
                 {"type": "pointerUp", "button": 0}]
        self.call("/actions", actions=[{"type": "pointer", "id": "mouse", "actions": steps}])

    def press(self, key):
        steps = [{"type": "keyDown", "value": key}, {"type": "keyUp", "value": key}]
        self.call("/actions", actions=[{"type": "key", "id": "keyboard", "actions": steps}])

    def console(self):
        """The messages since the last call: errors of scripts, and loads that failed or were refused."""
        return [entry["message"] for entry in self.call("/se/log", type="browser")]
