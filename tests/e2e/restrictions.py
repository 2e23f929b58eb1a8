"""Ways to run a program with less than it usually has: memory, capabilities, system calls."""
import contextlib
import os
import unittest
from pathlib import Path

from harness import BUILD, CALLS, IS_AARCH64

NOBODY = 65534
needs_root = unittest.skipUnless(os.geteuid() == 0, "only root can give up a user or a capability")


def without(*capabilities):
    """The words to put before a command."""
    return ["setpriv", "--inh-caps=-all", "--bounding-set=" + ",".join("-" + name for name in capabilities)]


def forbidding(call, first_argument=-1):
    """The same, for a seccomp filter that refuses a system call, or one request of it."""
    return [str(BUILD / "tests" / "targets" / "forbid"), str(CALLS[call][IS_AARCH64]), str(first_argument)]


@contextlib.contextmanager
def memory_cgroup(limit):
    """A new cgroup beneath our own; the path of its list of processes."""
    for line in Path("/proc/self/cgroup").read_text().splitlines():
        _, controllers, path = line.split(":", 2)
        if controllers not in ("memory", ""):
            continue
        folder = Path(f"/sys/fs/cgroup/{controllers}/{path}/unknot-test-{os.getpid()}")
        setting = folder / ("memory.limit_in_bytes" if controllers else "memory.max")
        try:
            folder.mkdir()
        except OSError:
            continue
        try:
            if setting.exists():
                setting.write_text(str(limit))
                yield folder / "cgroup.procs"
                return
        finally:
            folder.rmdir()
    raise unittest.SkipTest("no memory cgroup can be made here")
