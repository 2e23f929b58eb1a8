"""What the tests of `unknot run` share."""
import json
from pathlib import Path

from files import PROGRAMS, InFolder
from harness import unknot

# LeakSanitizer stops its own process with ptrace, which a traced one cannot do.
UNCHECKED = ("env", "ASAN_OPTIONS=detect_leaks=0")
ENDER = (*UNCHECKED, PROGRAMS / "ender")
KNOTS = 100
LEAK = "gc_disable(); class A { public $a; } for ($i = 0; $i < 10; $i++) { $a = new A; $a->a = $a; } $a = null;"


def state_of(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0]
    except (FileNotFoundError, ProcessLookupError):
        return "gone"


class RunTest(InFolder):
    def run_program(self, *command, options=(), status=0, **settings):
        """The report, and the process that made it."""
        path = self.folder / "report.json"
        path.unlink(missing_ok=True)
        done = unknot("run", "--json", "-o", path, *options, "--", *command, cwd=self.folder, **settings)
        self.assertEqual(done.returncode, status, done.stderr)
        self.assertTrue(path.exists(), done.stderr)
        return json.loads(path.read_text()), done

    def assert_ending(self, report, ending, objects):
        self.assertEqual((report["run"]["ending"], report["garbage"]["objects"]), (ending, objects))
