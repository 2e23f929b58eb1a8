"""The twin targets of tests/targets, for tests that hold on both runtimes."""
from harness import BUILD, ROOT, Target

TARGETS = ROOT / "tests" / "targets"


class Patient(Target):
    def order(self, line):
        self.send(line)
        return self.read_line()


class OnRuntime:
    """Mixed into a test case, as OnPhp is."""
    entries = "cache.entries"
    back_pointer = "Part.owner"
    shapes = [BUILD / "tests" / "targets" / "shapes"]

    def patient(self, megabytes=1):
        return Patient(BUILD / "tests" / "targets" / "patient", megabytes)


class OnPhp:
    entries = "Cache::$shared->entries"
    back_pointer = "Part::$owner"
    shapes = ["php", "-n", TARGETS / "shapes.php"]

    def patient(self, megabytes=0):
        return Patient("php", "-n", TARGETS / "patient.php", megabytes)
