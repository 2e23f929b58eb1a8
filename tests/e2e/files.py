"""What the tests of snapshots, cores, `run` and the package share."""
import signal
import subprocess
import tempfile
import unittest
from pathlib import Path

from harness import BUILD, PATIENCE, ROOT, wait_until

PROGRAMS = BUILD / "tests" / "files"
SHOP = ROOT / "tests" / "files" / "shop.php"
OPCACHE = ("-dzend_extension=opcache", "-dopcache.enable_cli=1", "-dopcache.file_update_protection=0")
SANITIZED = "UNKNOT_SANITIZE:BOOL=ON" in (BUILD / "CMakeCache.txt").read_text()


class InFolder(unittest.TestCase):
    """Each test has an empty folder of its own."""

    def setUp(self):
        folder = tempfile.TemporaryDirectory(prefix="unknot-")
        self.addCleanup(folder.cleanup)
        self.folder = Path(folder.name).resolve()


def without_capture(answer):
    """An answer less what differs between two captures of an idle process."""
    return {key: value for key, value in answer.items() if key != "capture"}


def freeze(target):
    """Stops a target once it waits for its input, so that every capture of it is the same."""
    wait_until(lambda: target.status("State") == "S", "the target to wait")
    target.process.send_signal(signal.SIGSTOP)
    wait_until(lambda: target.status("State") == "T", "the target to stop")


def gcore(pid, folder):
    subprocess.run(["gcore", "-o", folder / "gcore", str(pid)], capture_output=True, check=True, timeout=PATIENCE)
    return folder / f"gcore.{pid}"
