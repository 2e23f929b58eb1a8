"""The builds of PHP that the tests read, and scripts that run on them."""
import contextlib
import functools
import os
import struct
import subprocess
import unittest

from harness import PATIENCE, ROOT, Target, ask, current_call, wait_until

SCRIPTS = ROOT / "tests" / "php"
CACHE = ROOT / ".cache" / "php"
VERSIONS = ["7.4", "8.0", "8.1", "8.2", "8.3", "8.4", "8.5", "8.6"]
# `tests/run.sh quick` keeps to the installed build.
QUICK = "UNKNOT_QUICK" in os.environ
BUILDS = ["8.2"] if QUICK else VERSIONS + ["8.2-other"]
# What tests/builds/compile_php.sh makes.
EMBEDDED = ["8.2-embed", "7.4-embed", "8.2-single"]
COMPILED = EMBEDDED + ["8.2-zts", "7.4-zts", "8.2-musl", "8.2-static", "8.2-stripped", "8.2-packed"]

needs_packages = unittest.skipIf(QUICK, "the quick tests do not install the packages that it needs")


def fetched(name):
    """The path of a build or a file that tests/php/fetch.sh brings. Without it, the test is skipped."""
    reason = CACHE / f"{name}.skip"
    if QUICK and name not in BUILDS:
        raise unittest.SkipTest(f"PHP {name}: the quick tests leave it out")
    if reason.exists():
        raise unittest.SkipTest(f"PHP {name}: {reason.read_text().strip()}")
    if not (CACHE / name).exists():
        maker = "builds/compile_php.sh" if name in COMPILED else "php/fetch.sh"
        raise unittest.SkipTest(f"PHP {name}: tests/{maker} has not made it yet")
    return CACHE / name


def php(build):
    return fetched(build) / "php"


def settings(*pairs):
    return [word for pair in pairs for word in ("-d", pair)]


def extensions(build, *names):
    """Options that load those which the build does not have built in."""
    built_in = subprocess.check_output([php(build), "-m"], text=True).lower().split()
    return settings(*(f"extension={name}" for name in names if name not in built_in))


def opcache(build, *pairs):
    """Options that turn opcache on. It is built in since 8.5."""
    load = ["zend_extension=opcache"] * (build < "8.5")
    return settings(*load, "opcache.enable_cli=1", "opcache.file_update_protection=0", *pairs)


def jit(build):
    """Options that compile code on its first run."""
    return opcache(build, "opcache.jit=tracing", "opcache.jit_buffer_size=32M", "opcache.jit_hot_loop=1",
                   "opcache.jit_hot_func=1", "opcache.jit_hot_return=1", "opcache.jit_hot_side_exit=1")


def output(build, script, *arguments, options=()):
    return subprocess.check_output([php(build), *options, SCRIPTS / script, *map(str, arguments)],
                                   text=True, stdin=subprocess.DEVNULL, timeout=PATIENCE)


@functools.lru_cache(maxsize=None)
def links(build, verdict, options=()):
    """The links through which PHP's collector has `freed` a cycle, or `kept` one."""
    rows = map(str.split, output(build, "collected_links.php", options=options).splitlines())
    return [name for name, said in rows if said == verdict]


def readers(pid):
    """The threads that are in read()."""
    found = []
    for thread in os.listdir(f"/proc/{pid}/task"):
        with contextlib.suppress(FileNotFoundError, ProcessLookupError):  # it has ended
            found += [int(thread)] * (current_call(thread)[0] == "read")
    return sorted(found)


def wait_for_read(pid):
    wait_until(lambda: readers(pid), "a thread to read")


class Waiting(Target):
    """A process that waits for input in read(). Until it does, the engine might hold a value in passing."""

    def __enter__(self):
        super().__enter__()
        wait_for_read(self.pid)
        return self

    def told(self, name):
        """The words of each line that the script began with `name`."""
        return [line.split()[1:] for line in self.preamble if line.startswith(name + " ")]

    def number(self, name):
        return int(self.told(name)[0][0])

    def peek(self, address, size):
        with open(f"/proc/{self.pid}/mem", "rb", 0) as memory:
            return os.pread(memory.fileno(), size, address)

    def poke(self, address, data):
        with open(f"/proc/{self.pid}/mem", "r+b", 0) as memory:
            os.pwrite(memory.fileno(), data, address)

    def word(self, address):
        return struct.unpack("Q", self.peek(address, 8))[0]

    def garbage(self):
        answer = ask("objects", self.pid, "--garbage")
        assert answer["warnings"] == [], answer["warnings"]
        return {row["id"] for row in answer["objects"]}

    def collect(self):
        """Lets PHP's collector run, and returns the ids that it freed."""
        self.send()
        name, *ids = self.read_line().split()
        assert name == "freed", name
        return set(map(int, ids))


class Script(Waiting):
    def __init__(self, build, script, *arguments, options=(), **more):
        super().__init__(php(build), *options, SCRIPTS / script, *arguments, **more)


def each_build(builds=BUILDS):
    """Makes a test of the method for each build, and passes it the build's name."""
    def decorate(method):
        @functools.wraps(method)
        def test(self):
            for build in builds:
                with self.subTest(build=build):
                    fetched(build)
                    method(self, build)
        return test
    return decorate


def since(version):
    return [build for build in BUILDS if build >= version]
