"""An unknot that waits for the end of a request, and checks of what it reports."""
import json
import select
import subprocess
import unittest
from pathlib import Path

from harness import PATIENCE, UNKNOT, unknot
from pools import FRONT

AT = "--at", "request-end"


def status(pid, key):
    lines = Path(f"/proc/{pid}/status").read_text().splitlines()
    return next(line.split()[1] for line in lines if line.startswith(key + ":"))


def traced(*ids):
    return [pid for pid in ids if status(pid, "TracerPid") != "0"]


def read_line(stream):
    assert select.select([stream], [], [], PATIENCE)[0], "unknot is silent"
    return stream.readline().decode()


class Waiter:
    """An unknot that has said that it waits."""

    def __init__(self, *words, before=(), **options):
        limit = [] if "--timeout" in words else ["--timeout", f"{PATIENCE}s"]
        self.process = subprocess.Popen([*before, UNKNOT, *map(str, words), *AT, *limit], bufsize=0, stdin=subprocess.PIPE,
                                        stdout=subprocess.PIPE, stderr=subprocess.PIPE, **options)

    def __enter__(self):
        self.expect_notice()
        return self

    def __exit__(self, *_):
        self.process.kill()
        self.process.__exit__(None, None, None)

    def expect_notice(self):
        self.notice = read_line(self.process.stderr)
        assert self.notice.startswith("unknot: waiting up to "), self.notice

    def finish(self):
        """Its status, output and errors."""
        output, errors = self.process.communicate(timeout=PATIENCE)
        return self.process.returncode, output.decode(), errors.decode()

    def answer(self):
        code, output, errors = self.finish()
        assert code == 0, errors
        return json.loads(output)


def cycles(target, *words, **options):
    return Waiter("cycles", target, "--json", *words, **options)


class Case(unittest.TestCase):
    def check(self, answer, response, count):
        """The report is of the request that got this response, and has the cycles that it leaked."""
        worker, uri = response.split()[:2]
        self.assertEqual(answer["capture"]["request"], {"method": "GET", "uri": uri, "script": str(FRONT), "ended": True})
        self.assertEqual((answer["capture"]["pid"], answer["garbage"]["cycles"], answer["warnings"]), (int(worker), count, []))
        self.assertEqual([group["cuts"][0]["edge"] for group in answer["groups"]], ["Link::$next"])

    def catch(self, fpm, count, more="", **options):
        with cycles(fpm.pid, **options) as waiter:
            response = fpm.get(f"/shop?cycles={count}{more}")
            self.check(waiter.answer(), response, count)
        return response

    def assert_fails(self, done, *phrases, code=1):
        self.assertEqual(done[:2], (code, ""), done)
        for phrase in phrases:
            self.assertIn(phrase, done[2])

    def assert_refused(self, words, *phrases, code=1):
        done = unknot(*words)
        self.assertEqual(done.stderr.count("\n"), 1, done.stderr)
        self.assert_fails((done.returncode, done.stdout, done.stderr), *phrases, code=code)
