"""Programs that use the runtime: the samples, and the manual's own, built against an installed copy."""
import itertools
import os
import re
import subprocess
import tempfile
import unittest
from pathlib import Path

from harness import BUILD, PATIENCE, ROOT, Target, ask, text

SERVER = BUILD / "samples" / "request_server"
MACHINE = BUILD / "samples" / "stack_machine"


def run(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE, **options)
    assert done.returncode == 0, f"{command}: {done.stdout}{done.stderr}"
    return done.stdout


class Manual(unittest.TestCase):
    @classmethod
    def setUpClass(cls):
        folder = tempfile.TemporaryDirectory()
        cls.addClassCleanup(folder.cleanup)
        cls.folder, prefix = Path(folder.name), Path(folder.name) / "prefix"
        run("cmake", "--install", BUILD / "gc", "--prefix", prefix)
        libraries = next(prefix.rglob("libunknot_gc.a")).parent
        sanitized = "UNKNOT_SANITIZE:BOOL=ON" in (BUILD / "CMakeCache.txt").read_text()
        cls.flags = "-Wall -Wextra -Wconversion -Werror" + (" -fsanitize=address,undefined" if sanitized else "")
        cls.environment = {**os.environ, "PKG_CONFIG_PATH": str(libraries / "pkgconfig"), "CFLAGS": cls.flags,
                           "CMAKE_PREFIX_PATH": str(prefix), "LD_LIBRARY_PATH": str(libraries)}
        cls.manual = (ROOT / "docs" / "runtime.md").read_text()
        (cls.folder / "shop.c").write_text(cls.first_listing("c"))

    @classmethod
    def first_listing(cls, language):
        return re.search(f"```{language}\n(.*?)```", cls.manual, re.DOTALL)[1]

    def assert_works(self, program):
        with Target(program, env=self.environment) as shop:
            self.assertEqual(ask("cycles", shop.pid)["groups"][0]["cuts"][0]["edge"], "Item.order")
            shop.send()
            self.assertEqual(shop.read_line(), "collected 4 values")
            self.assertEqual(shop.finish(), 0)

    def test_the_first_program_builds_with_pkg_config_against_the_shared_library(self):
        run("sh", "-c", f"{self.first_listing('sh').strip()} {self.flags}", cwd=self.folder, env=self.environment)
        self.assertIn(b"libunknot_gc.so.0", (self.folder / "shop").read_bytes())
        self.assert_works(self.folder / "shop")

    def test_the_first_program_builds_with_cmake_and_debug_checks(self):
        (self.folder / "CMakeLists.txt").write_text(self.first_listing("cmake"))
        run("cmake", "-B", "build", "-DCMAKE_BUILD_TYPE=Debug", cwd=self.folder, env=self.environment)
        run("cmake", "--build", "build", cwd=self.folder)
        self.assert_works(self.folder / "build" / "shop")

    def test_the_libraries_export_what_the_headers_declare_and_no_name_of_the_programs(self):
        headers = "".join(path.read_text() for path in (self.folder / "prefix").rglob("gc*.h"))
        declared = set(re.findall(r"^(?!static|typedef)[a-z].*?\b(uk_\w+)\(", headers, re.MULTILINE))
        shared = run("nm", "-jD", "--defined-only", next(self.folder.rglob("libunknot_gc.so")))
        self.assertEqual(set(shared.split()), declared)
        static = run("nm", "-jg", "--defined-only", next(self.folder.rglob("libunknot_gc.a")))
        self.assertEqual([name for name in static.split() if not re.match(r"uki?_|__", name)], [])

    def test_it_names_every_function_of_the_header_and_no_other(self):
        header = (ROOT / "gc" / "include" / "unknot" / "gc.h").read_text()
        declared = set(re.findall(r"^[a-z].*?\b(uk_\w+)\(", header, re.MULTILINE)) - {"uk_destructor", "uk_fault_handler"}
        named = set(re.findall(r"\buk_\w+", self.manual))
        self.assertEqual(declared - named, set())
        self.assertEqual({name for name in named if name not in header}, set())


class RequestServer(unittest.TestCase):
    def figures(self, *options):
        lines = run(SERVER, "--requests=300", "--threads=3", *options).splitlines()
        return {name: int(number) for name, number in map(str.split, lines)}

    def test_every_heap_serves_the_same_pages_without_a_collection(self):
        results = [self.figures(f"--mode={mode}", f"--explicit={placement}")
                   for mode, placement in itertools.product(["counted", "one-bit"], ["lazy-bump", "in-heap", "malloc"])]
        exact, one_bit, blind = results[0], results[3], self.figures("--blind")
        self.assertEqual({(each["checksum"], each["collections"]) for each in results}, {(blind["checksum"], 0)})
        self.assertTrue(0 < exact["array_copies"] < one_bit["array_copies"] < blind["array_copies"])

    def test_a_heap_that_serves_many_requests_traces_and_changes_no_page(self):
        traced = self.figures("--mode=one-bit", "--minimum=262144", "--reset-every=100")
        self.assertEqual(traced["checksum"], self.figures()["checksum"])
        self.assertGreater(traced["collections"], 10)

    def test_it_answers_its_input_and_collects_in_every_thread(self):
        with Target(SERVER, "--threads=3") as server:
            server.send("q=hemp+rope")  # every 30th of 240 products
            self.assertRegex(server.read_line(), "^request 1: 8 products")
            self.assertIn("collected 3 heaps", text("collect", server.pid))
            self.assertEqual(server.finish(), 0)


class StackMachine(unittest.TestCase):
    def test_fusing_saves_an_increment_and_a_decrement_each_time(self):
        output = run(MACHINE)
        self.assertEqual(len(re.findall(r'RetC +\| "unknotted":c\(1\)\n.*Values left: 0\.', output)), 2)
        self.assertIn("Saved by fusing. Instructions: 3. Increments: 3. Decrements: 3.", output)

    def test_each_instruction_changes_counts_as_the_lesson_says(self):
        steps = [("String a", '| "a":c(static)'), ("String b", '| "a":c(static) "b":c(static)'),
                 ("Concat", '| "ab":c(1)'), ("PopL 0", '$0="ab":c(1) |'), ("CGetL 0", '$0="ab":c(2) | "ab":c(2)'),
                 ("NewVec 1", '$0="ab":c(2) | vec(1):c(1)'), ("Int 0", '$0="ab":c(2) | vec(1):c(1) 0'),
                 ("PushL 0", '| vec(1):c(1) 0 "ab":c(2)'), ("Idx", '| "ab":c(1)'), ("PopL 1", '$1="ab":c(1) |'),
                 ("CGetL 1", '$1="ab":c(2) | "ab":c(2)'), ("RetC", '| "ab":c(1)')]
        output = run(MACHINE, "/dev/stdin", input="\n".join(instruction for instruction, _ in steps))
        self.assertEqual([line[18:] for line in output.splitlines()[1:len(steps) + 1]], [state for _, state in steps])

    def test_a_bad_program_is_refused_with_its_place(self):
        for program, complaint in [("Null\nJump 3", ":2: no such instruction"), ("Concat", ":1: the stack holds too few"),
                                   ("CGetL 8", ":1: locals are numbered"), ("Null", "must end in RetC"),
                                   ("Null\nNull\nConcat\nRetC", "instruction 3: Concat takes two strings")]:
            done = subprocess.run([MACHINE, "/dev/stdin"], input=program, capture_output=True, text=True)
            self.assertEqual(done.returncode, 1)
            self.assertIn(complaint, done.stderr)


if __name__ == "__main__":
    unittest.main()
