"""Ways to build, link and install CPython: those that are read, and those that are refused."""
import subprocess
import unittest
from pathlib import Path

from python_harness import DEBIAN, PROGRAMS, VERSIONS, Oracle, groups_by_cut, on_each, python, waiting

from files import SANITIZED, InFolder, gcore
from harness import BUILD, ask, unknot

WAIT = "import sys; print('ready', flush=True); sys.stdin.readline()"
MAIN = "int Py_BytesMain(int, char **); int main(int count, char **words) { return Py_BytesMain(count, words); }"


class Read(InFolder, Oracle):
    @on_each(VERSIONS)
    def test_a_shared_libpython(self, program):
        home = Path("/usr") if program == DEBIAN else program.parent / "root"
        libraries = [*home.glob("lib/libpython3.*.so.1.0"), *home.glob("lib/*-linux-gnu/libpython3.11.so.1.0")]
        if not libraries:
            self.skipTest(f"{home} has no libpython")
        host = self.folder / "host"
        subprocess.run(["cc", "-xc", "-", "-xnone", libraries[0], f"-Wl,-rpath,{libraries[0].parent}", "-o", host],
                       input=MAIN, text=True, check=True)
        self.assert_exact(host, "kinds", least=600, PYTHONHOME=str(home))
        done = unknot("run", "--fail-over", "0", "--", "env", f"PYTHONHOME={home}", host, "-c", "a = []; a.append(a); del a")
        self.assertEqual(done.returncode, 3, done.stderr)

    def test_a_venv(self):
        subprocess.run([DEBIAN, "-m", "venv", "--without-pip", "--copies", self.folder], check=True)
        self.assert_exact(self.folder / "bin" / "python", "kinds", least=600)

    @unittest.skipIf(SANITIZED, "a sanitized library cannot be loaded late")
    def test_a_python_that_has_loaded_our_runtime_is_read_as_ours(self):
        code = f"import ctypes; ctypes.CDLL('{BUILD}/gc/libunknot_gc.so'); {WAIT}"
        with waiting(DEBIAN, "-c", code) as target:
            self.assertEqual(ask("summary", target.pid)["runtime"]["name"], "unknot_gc")

    def test_a_core_file(self):
        with waiting(DEBIAN, PROGRAMS / "shop.py") as target:
            self.assertEqual(ask("cycles", gcore(target.pid, self.folder))["groups"], list(groups_by_cut(target).values()))

    @on_each(VERSIONS)
    def test_a_subinterpreter_gets_a_warning(self, program):
        code = f"""
try: import _interpreters as interpreters
except ImportError: import _xxsubinterpreters as interpreters
import gc; other = interpreters.create(); gc.collect(); gc.disable(); a = []; a.append(a); del a
{WAIT}"""
        with waiting(program, "-c", code) as target:
            answer = ask("cycles", target.pid)
        self.assertEqual(answer["warnings"], ["only the main interpreter was read; 1 subinterpreter may have more garbage"])
        self.assertEqual(answer["garbage"]["cycles"], 1)


class Refused(unittest.TestCase):
    def test_each_refusal_names_its_cause(self):
        for build, cause in ("3.10", "older than 3.11"), ("free-threaded", "free-threaded build"), ("debug", "debug build"):
            with self.subTest(build):
                with waiting(python(build), "-c", WAIT) as target:
                    attached = unknot("cycles", target.pid)
                for done in attached, unknot("run", "--", python(build), "-c", "pass"):
                    self.assertEqual((done.returncode, done.stdout), (1, ""))
                    self.assertIn(cause, done.stderr)


if __name__ == "__main__":
    unittest.main()
