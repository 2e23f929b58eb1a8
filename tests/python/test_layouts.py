"""The reader's tables, against the headers, the debug information and the opcodes of real builds."""
import re
import shutil
import subprocess
import tempfile
import unittest
from pathlib import Path

from python_harness import BUILDS, HERE, ROOT, on_each

ABI = ROOT / "inspector" / "python" / "abi"
ROWS = [(words[0], ".".join(words[1:-4]), words[-4:]) for words in (
    row.split(", ") for row in re.findall(r"^(?:OFFSET|NESTED)\((.*)\)$", (ABI / "offsets.h").read_text(), re.M))]
# The structs that have no typedef, or one that several files use.
TAGS = {"block": "BLOCK", **{name: name for name in ("_gc_runtime_state", "gc_generation", "gc_generation_stats", "pool_header")}}
HEADERS = ["Python.h", "structmember.h", *(f"internal/pycore_{name}.h" for name in (
    "runtime", "interp", "gc", "frame", "interpframe", "dict", "context", "hamt", "obmalloc", "genobject", "stackref"))]
# The reader takes these from the running process since 3.13, as they move in patch releases.
SELF_DESCRIBED = {("PyInterpreterState", field) for field in ("sysdict", "builtins", "imports.modules")}
# Constants of layout.h that have CPython's own name, and the version from which a header has each.
CONSTANTS = {"NUM_GENERATIONS": 11, "SHARED_KEYS_MAX_SIZE": 11, "DICT_KEYS_GENERAL": 11, "T_OBJECT_EX": 11,
             "CO_FAST_CELL": 11, "CO_FAST_FREE": 11, "FRAME_EXECUTING": 11, "FRAME_CLEARED": 11,
             "FRAME_OWNED_BY_GENERATOR": 11, "FRAME_OWNED_BY_FRAME_OBJECT": 11, "Py_TAG_REFCNT": 14, "Py_INT_TAG": 14}
FLAGS_SINCE = {"Py_TPFLAGS_INLINE_VALUES": 13, "Py_TPFLAGS_MANAGED_WEAKREF": 12}


def output(*command, **options):
    return subprocess.run(command, capture_output=True, text=True, **options).stdout


def minor_of(python):
    return int(output(python, "-c", "import sys; print(sys.version_info.minor)"))


def claims(minor):
    """Each offset and size as an expression in C, with the value that the table has for it."""
    found = {}
    for name, field, values in ROWS:
        kind = f"struct {TAGS[name]}" if name in TAGS else name
        if values[minor - 11] != "ABSENT" and not (minor >= 13 and (name, field) in SELF_DESCRIBED):
            found[f"sizeof({kind})" if field == "sizeof" else f"(long)&(({kind} *)0)->{field}"] = int(values[minor - 11])
    return found


def constants(minor):
    text = (ABI / "layout.h").read_text()
    found = {name: int(re.search(rf"\b{name} = (\w+),", text)[1], 0) for name, since in CONSTANTS.items() if since <= minor}
    flags = re.findall(r"#define (Py_TPFLAGS_\w+) \(UINT64_C\(1\) << (\d+)\)", text)
    return found | {name: 1 << int(bit) for name, bit in flags if FLAGS_SINCE.get(name, 0) <= minor}


def from_headers(python, expressions):
    """The value of each expression that the build's headers allow."""
    include = Path(output(python, "-c", "import sysconfig; print(sysconfig.get_path('include'), end='')"))
    if not (include / "Python.h").exists():
        raise unittest.SkipTest(f"{include} has no headers")
    start = "#define Py_BUILD_CORE\n" + "".join(f'#include "{name}"\n' for name in HEADERS if (include / name).exists())
    # The compiler names each unknown struct only once, so the ones that fail are taken out by name.
    while True:
        lines = "".join(f'printf("%ld\\n", (long)({expression}));\n' for expression in expressions)
        with tempfile.TemporaryDirectory() as folder:
            done = subprocess.run(["cc", "-w", f"-I{include}", f"-I{include.parent}", "-xc", "-", "-o", f"{folder}/print"],
                                  input=f"{start}int main(void) {{\n#line 1\n{lines}}}", capture_output=True, text=True)
            if not done.returncode:
                return dict(zip(expressions, map(int, output(f"{folder}/print").split())))
        failed = {struct_in(expressions[int(line) - 1]) for line in re.findall(r"^<stdin>:(\d+):\d+: error", done.stderr, re.M)}
        assert failed, done.stderr
        expressions = [expression for expression in expressions if struct_in(expression) not in failed]


def struct_in(expression):
    return re.search(r"(?:struct )?(\w+)(?: \*\)0.*|\)|)$", expression)[1]


def from_debug_information(file, expressions):
    commands = [word for i, expression in enumerate(expressions) for word in ("-ex", f'printf "@{i} %ld\\n", {expression}')]
    printed = output("gdb", "-nx", "-batch", "-iex", "set debuginfod enabled off", *commands, file)
    return {expressions[int(i)]: int(value) for i, value in re.findall(r"@(\d+) (\d+)", printed)}


class Layouts(unittest.TestCase):
    @on_each(BUILDS)
    def test_offsets_and_constants_are_those_of_the_build(self, python):
        minor = minor_of(python)
        expected = claims(minor) | constants(minor)
        found = from_headers(python, list(expected))
        self.assertEqual(found, {expression: expected[expression] for expression in found})
        self.assertLessEqual(set(constants(minor)), set(found))
        self.assertGreater(len(found), 200)
        # conda-forge's builds keep their debug information, which has the structs that are private to a C file.
        if python.parent.name == f"3.{minor}" and shutil.which("gdb"):
            for file in *python.parent.glob("root/lib/python3*/lib-dynload/_asyncio.*"), python.resolve():
                found |= from_debug_information(file, [each for each in expected if each not in found])
            self.assertEqual(found.items() ^ expected.items(), set())

    @on_each(BUILDS)
    def test_opcodes(self, python):
        row = output(python, "-B", HERE / "opcodes.py")
        self.assertEqual(row.count("\n"), 9)
        self.assertIn(row, (ABI / "opcodes.h").read_text())


if __name__ == "__main__":
    unittest.main()
