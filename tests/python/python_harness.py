"""The builds of CPython that the tests read, and programs that run on them."""
import contextlib
import json
import os
import subprocess
import sys
import unittest
from pathlib import Path

HERE = Path(__file__).resolve().parent
sys.path.insert(0, str(HERE.parent / "e2e"))
from harness import ROOT, Target, ask, wait_for_call  # noqa: E402

PROGRAMS = HERE / "programs"
CACHE = ROOT / ".cache" / "python"
DEBIAN = Path("/usr/bin/python3")
QUICK = "UNKNOT_QUICK" in os.environ
# One build of each version, and then the others.
VERSIONS = ["debian"] if QUICK else ["debian", "3.12", "3.13", "3.14"]
BUILDS = VERSIONS if QUICK else VERSIONS + ["3.11", "3.14.0"]
# Without its options for Python, such as PYTHONMALLOC.
ENVIRONMENT = {name: value for name, value in os.environ.items() if not name.startswith("PYTHON")}
ENVIRONMENT["PYTHONDONTWRITEBYTECODE"] = "1"


def python(build):
    """The program of a build that fetch.sh brings. Without it, the test is skipped."""
    if build == "debian":
        return DEBIAN
    reason = CACHE / f"{build}.skip"
    if reason.exists() or not (CACHE / build).exists():
        why = reason.read_text().strip() if reason.exists() else "tests/python/fetch.sh has not fetched it yet"
        raise unittest.SkipTest(f"CPython {build}: {why}")
    return CACHE / build / "python"


def debian_with(module):
    if subprocess.run([DEBIAN, "-c", f"import importlib.util as u; assert u.find_spec('{module}')"],
                      capture_output=True).returncode:
        raise unittest.SkipTest(f"Debian's Python lacks {module}")
    return DEBIAN


def on_each(builds):
    """Makes a subtest of a test for each build, which gets the build's program."""
    def decorate(test):
        def run(self):
            for build in builds:
                with self.subTest(build):
                    test(self, python(build))
        return run
    return decorate


@contextlib.contextmanager
def waiting(program, *arguments, **variables):
    """A program that has said `ready`, and is blocked on its input."""
    with Target(program, *arguments, env={**ENVIRONMENT, **variables}) as target:
        wait_for_call(target.pid, "read")
        yield target


def step(target, line=""):
    """Lets the program go on until it says `ready` again."""
    target.send(line)
    assert (answer := target.read_line()) == "ready", answer
    wait_for_call(target.pid, "read")


def line_of(program, mark):
    """The place of the line that ends with the comment `# MARK`."""
    lines = Path(program).read_text().splitlines()
    return f"{program}:{next(number for number, line in enumerate(lines, 1) if line.endswith(f'# {mark}'))}"


def groups_by_cut(target, key="groups"):
    return {group["cuts"][0]["edge"]: group for group in ask("cycles", target.pid, "--all")[key]}


class Oracle(unittest.TestCase):
    def assert_exact(self, program, heap, *arguments, least=1, **variables):
        """The objects called garbage are those that CPython's collector then frees."""
        with waiting(program, PROGRAMS / "oracle.py", heap, *arguments, **variables) as target:
            answer = ask("objects", target.pid, "--garbage")
            target.send()
            truth = json.loads(target.read_line())
        found = {int(row["address"], 16) for row in answer["objects"]}
        self.assertEqual(answer["warnings"], [])
        self.assertEqual([name for address, name in truth["kept"] if address in found], [], "called garbage")
        self.assertEqual([name for address, name in truth["freed"] if address not in found], [], "missed")
        self.assertGreaterEqual(len(truth["freed"]), least)
