"""The runtime with an implementer's tools: as a CMake subproject, from C++, and under memory checkers."""
import itertools
import subprocess
import tempfile
import unittest
from pathlib import Path

from files import SANITIZED
from harness import PATIENCE, ROOT

MODES = ["counted", "one-bit"]
# What AddressSanitizer and Valgrind call each mistake of tests/gc/targets/misuse.c.
MISTAKES = {
    "overflow": ("heap-buffer-overflow", "Invalid write"),
    "overflow_by_one": ("WRITE of size 1", "Invalid write"),
    "overflow_data": ("WRITE of size 1", "Invalid write"),
    "overflow_string": ("READ of size 1", "Invalid read"),
    "use_after_free": ("heap-use-after-free", "free'd"),
    "use_after_realloc": ("heap-use-after-free", "free'd"),
    "use_after_reset": ("heap-use-after-free", "free'd"),
    "double_free": ("heap-use-after-free", "free'd"),
    "use_freed_value": ("heap-use-after-free", "free'd"),
}
PROJECT = """
cmake_minimum_required(VERSION 3.18)
project(host C CXX)
add_subdirectory("${UNKNOT}" unknot)
add_compile_options(-O2 -g -Wall -Wextra -Werror)
foreach(name plain address)
  add_executable(${name} "${UNKNOT}/tests/gc/targets/misuse.c")
endforeach()
target_link_libraries(plain unknot::gc)
target_link_libraries(address unknot::gc_shared -fsanitize=address)
target_compile_options(address PRIVATE -fsanitize=address)
foreach(standard 11 20)
  add_executable(cxx${standard} program.cpp)
  set_target_properties(cxx${standard} PROPERTIES CXX_STANDARD ${standard} CXX_EXTENSIONS OFF)
  target_compile_options(cxx${standard} PRIVATE -Wpedantic -Wconversion -Wno-missing-field-initializers)
  target_link_libraries(cxx${standard} unknot::gc)
endforeach()
"""
CXX_PROGRAM = """
#include <unknot/gc.h>

struct List { uk_value first; uk_value *rest; size_t length; };

int main()
{
    uk_heap *heap = uk_heap_create(nullptr);
    const uk_class *type = UK_CLASS("Ring", "name", "next");
    static const uk_data_field fields[] = {UK_DATA_VALUE(List, first), UK_DATA_VALUES(List, rest, length)};
#if __cplusplus >= 202002L
    uk_class_options options = {.name = "List", UK_FIELDS("name", "next"), .data_size = sizeof(List), UK_HERE,
                                .data_fields = fields, .data_field_count = 2};
    type = uk_class_define(&options);
#endif
    uk_value ring = uk_object_new(heap, type);
    uk_object_set(heap, ring, size_t(uk_class_field(type, "next")), ring);
    uk_free(heap, uk_realloc(heap, uk_malloc(heap, 8), 80));
    uk_free(heap, uk_malloc_noscan(heap, sizeof fields));
    return uk_collect(heap) == 1 ? 0 : 1;
}
"""


def run(*command, **options):
    return subprocess.run(list(map(str, command)), capture_output=True, text=True, timeout=4 * PATIENCE, **options)


def must(*command):
    done = run(*command)
    assert done.returncode == 0, f"{command}: {done.stdout[-3000:]}{done.stderr[-3000:]}"


@unittest.skipIf(SANITIZED, "it makes a build of its own")
class Subproject(unittest.TestCase):
    @classmethod
    def setUpClass(cls):
        cls.folder = Path(cls.enterClassContext(tempfile.TemporaryDirectory()))
        cls.build = cls.folder / "build"
        (cls.folder / "CMakeLists.txt").write_text(PROJECT)
        (cls.folder / "program.cpp").write_text(CXX_PROGRAM)
        # The inspector finds every library that it needs through pkg-config.
        must("cmake", "-S", cls.folder, "-B", cls.build, f"-DUNKNOT={ROOT}", "-DCMAKE_DISABLE_FIND_PACKAGE_PkgConfig=ON",
             "-DCMAKE_C_FLAGS=-O1")
        must("cmake", "--build", cls.build)

    def test_the_host_keeps_its_build_type_and_gets_only_the_library(self):
        self.assertIn("CMAKE_BUILD_TYPE:STRING=\n", (self.build / "CMakeCache.txt").read_text())
        self.assertEqual({path.name for path in (self.build / "unknot").iterdir() if path.is_dir()}, {"CMakeFiles", "gc"})

    def test_one_option_does_the_same_at_the_top(self):
        must("cmake", "-S", ROOT, "-B", self.folder / "alone", "-DUNKNOT_GC_ONLY=ON",
             "-DCMAKE_DISABLE_FIND_PACKAGE_PkgConfig=ON", "-DCMAKE_DISABLE_FIND_PACKAGE_Python3=ON")
        self.assertEqual({path.name for path in (self.folder / "alone").iterdir() if path.is_dir()}, {"CMakeFiles", "gc"})

    def test_the_headers_and_their_macros_work_in_cxx(self):
        must(self.build / "cxx11")
        must(self.build / "cxx20")

    def under_address_sanitizer(self, *words):
        return run(self.build / "address", *words, env={"ASAN_OPTIONS": "detect_stack_use_after_return=1:exitcode=9"})

    def under_valgrind(self, *words):
        return run("valgrind", "-q", "--error-exitcode=9", "--leak-check=full", self.build / "plain", *words)

    def test_both_checkers_find_each_mistake(self):
        for (name, complaints), mode in itertools.product(MISTAKES.items(), MODES):
            for checker, complaint in zip([self.under_address_sanitizer, self.under_valgrind], complaints):
                with self.subTest(name=name, mode=mode, checker=checker.__name__):
                    done = checker(name, mode)
                    self.assertNotEqual(done.returncode, 0)
                    self.assertIn(complaint, done.stderr)

    def test_both_checkers_are_silent_on_a_correct_program(self):
        for checker, mode, more in itertools.product([self.under_address_sanitizer, self.under_valgrind], MODES,
                                                     [[], ["debug"]]):
            with self.subTest(mode=mode, more=more, checker=checker.__name__):
                done = checker("correct", mode, *more)
                # AddressSanitizer says this of any program that calls swapcontext.
                lines = [line for line in done.stderr.splitlines() if "support makecontext/swapcontext" not in line]
                self.assertEqual((done.returncode, lines), (0, []))


if __name__ == "__main__":
    unittest.main()
