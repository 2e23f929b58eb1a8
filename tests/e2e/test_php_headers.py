"""Every offset and constant that the PHP reader takes from PHP's headers, against the real headers."""
import functools
import re
import shutil
import subprocess
import tempfile
import unittest
from pathlib import Path

from harness import ROOT
from php_harness import VERSIONS, fetched

ABI = ROOT / "inspector" / "php" / "abi"
# Neither Debian nor conda-forge has the headers of 8.3.
SOURCES = {"7.4": "7.4", "8.0": "8.0", "8.1": "8.1", "8.2": "8.2-headers", "8.4": "8.4-headers", "8.5": "8.5",
           "8.6": "8.6-headers"}
HEADERS = ["php.h", "php_output.h", "zend_exceptions.h", "zend_generators.h", "zend_interfaces.h", "zend_vm_opcodes.h",
           "SAPI.h", "zend_ini.h", "ext/standard/basic_functions.h", "ext/standard/file.h"]

# The names that do not simply spell their expression.
EXPRESSIONS = {
    "Z_REFCOUNTED_BIT": "IS_TYPE_REFCOUNTED << Z_TYPE_FLAGS_SHIFT",
    "ZEND_TYPE_NAME_BIT": "_ZEND_TYPE_NAME_BIT",
    "IS_TMP_OR_VAR": "IS_TMP_VAR | IS_VAR",
    "REALPATH_CACHE_BUCKETS": "sizeof(((virtual_cwd_globals *)0)->realpath_cache) / sizeof(void *)",
    "EXECUTION_TIMER_FIELDS_SIZE": "sizeof(struct { timer_t timer; pid_t pid; struct sigaction old; })",
    "ZEND_CALL_FRAME_BYTES": "ZEND_CALL_FRAME_SLOT * sizeof(zval)",
}
STRUCTS = {"zend_vm_stack": "struct _zend_vm_stack"}
# ZEND_MAP_PTR_DEF adds a suffix to these.
MAP_POINTERS = {"static_members_table", "mutable_data", "run_time_cache", "static_variables_ptr"}
# The reader uses these offsets of zend_property_info for zend_class_constant too.
ALSO_IN_CONSTANTS = ("zend_property_info__attributes", "zend_property_info__ce")

# The first version in which the reader uses a name of public_offsets.h, where that is not the oldest.
SINCE = {name: version for version, names in {
    "8.0": """GC_NOT_COLLECTABLE ZEND_CALL_HAS_EXTRA_NAMED_PARAMS ZEND_CHECK_UNDEF_ARGS ZEND_JMP_NULL
              ZEND_MATCH ZEND_MATCH_ERROR sizeof_zend_fcall_info zend_execute_data__extra_named_params
              zend_fcall_info__param_count zend_object_iterator_funcs__get_gc zend_property_info__attributes
              zend_type__type_mask""",
    "8.1": """ZEND_ACC_READONLY ZEND_CALLABLE_CONVERT ZEND_FIBER_STATUS_SUSPENDED zend_fiber__context__handle
              zend_class_mutable_data__constants_table zend_class_mutable_data__default_properties_table""",
    "8.3": "ZEND_BIND_INIT_STATIC_OR_JMP sizeof_zend_fcall_info_cache zend_fcall_info_cache__closure",
    "8.4": """IS_OBJ_LAZY_PROXY IS_OBJ_LAZY_UNINITIALIZED ZEND_INIT_PARENT_PROPERTY_HOOK_CALL ZEND_JMP_FRAMELESS
              ZEND_FRAMELESS_ICALL_2 ZEND_FRAMELESS_ICALL_3 ZEND_PROPERTY_HOOK_COUNT zend_object__extra_flags""",
    "8.6": "ZEND_CALLABLE_CONVERT_PARTIAL ZEND_SEND_PLACEHOLDER",
}.items() for name in names.split()}
# The last version that has an opcode. No later one gives its number to another.
UNTIL = {"ZEND_JMPZNZ": "8.1", "ZEND_EXIT": "8.3"}


def expression(name):
    if name in EXPRESSIONS:
        return EXPRESSIONS[name]
    if name.startswith("sizeof_"):
        return f"sizeof({name.removeprefix('sizeof_')})"
    if "__" not in name:
        return name
    struct, *fields = name.split("__")
    return f"offsetof({STRUCTS.get(struct, struct)}, {'.'.join(fields)}{'__ptr' * (fields[-1] in MAP_POINTERS)})"


def output_of_c(source, *folders):
    """Compiles and runs a program, and returns its lines."""
    with tempfile.TemporaryDirectory() as temporary:
        program = Path(temporary, "program")
        done = subprocess.run(["cc", "-x", "c", "-w", "-D_GNU_SOURCE", *(f"-I{folder}" for folder in folders), "-",
                               "-o", program], input=source, text=True, capture_output=True)
        assert done.returncode == 0, done.stderr
        return subprocess.check_output(program, text=True).splitlines()


@functools.lru_cache(maxsize=None)
def our_values(stat_size=144):
    """For each version, the value of each name, as the compiler reads the reader's own headers."""
    code = re.sub(r"/\*.*?\*/", "", (ABI / "public_offsets.h").read_text(), flags=re.DOTALL)
    public = re.findall(r"(\w+) =", code) + re.findall(r"#define (\w+)", code)
    versioned = re.findall(r"^VARIES\((\w+)", (ABI / "versioned_offsets.h").read_text(), re.MULTILINE)
    lines = [f'printf("{version} {name} %lu\\n", (unsigned long){name});' for version in VERSIONS for name in public
             if SINCE.get(name, version) <= version <= UNTIL.get(name, version)]
    for version in VERSIONS:
        lines.append(f"php_layout_init({version.replace('.', ', ')}, &layout);")
        lines.append(f"php_layout_set_stat_size(&layout, {stat_size});")
        lines += [f'if (layout.{name}) printf("{version} {name} %u\\n", layout.{name});' for name in versioned]
    source = (f'#include "{ABI}/layout.c"\n#include <stdio.h>\n'
              "int main(void) { struct php_layout layout;\n" + "\n".join(lines) + "}")
    values = {version: {} for version in VERSIONS}
    for version, name, value in map(str.split, output_of_c(source, ROOT)):
        values[version][name] = int(value)
    return values, public + versioned


class Headers(unittest.TestCase):
    def disagreements(self, version, values, compiler=("cc",), source=None):
        """The names to which the headers give another value. A name that they lack fails the compilation."""
        found = next(fetched(source or SOURCES[version]).glob("root/**/main/php.h"), None)
        if not found:
            self.skipTest(f"this build of PHP {version} came without headers")
        top = found.parents[1]
        lines = [f'#include "{header}"' for header in HEADERS + ["zend_fibers.h"] * (version >= "8.1")]
        lines.append("void check(void) {")
        for name, value in {**values, "PHP_VERSION_ID / 100": version.replace(".", "0")}.items():
            lines.append(f'if (({expression(name)}) != {value}) puts("wrong:{name}");')
        # Nothing is run, so that this works for any processor. The compiler drops the text of each that agrees.
        done = subprocess.run([*compiler, "-x", "c", "-w", "-O", "-S", "-o", "-", "-D_GNU_SOURCE", "-",
                               *(f"-I{top / part}" for part in ("", "main", "Zend", "TSRM"))],
                              input="\n".join([*lines, "}"]), text=True, capture_output=True)
        assert done.returncode == 0, done.stderr
        return set(re.findall(r'"wrong:(.*)"', done.stdout))

    def test_each_name_has_the_value_that_the_headers_give(self):
        for version in SOURCES:
            with self.subTest(version):
                values = dict(our_values()[0][version])
                if version >= "8.0":
                    values |= {name.replace("property_info", "class_constant"): values[name]
                               for name in ALSO_IN_CONSTANTS}
                self.assertEqual(self.disagreements(version, values), set())

    def test_thread_safety_moves_only_what_follows_the_timers(self):
        for version in SOURCES:
            with self.subTest(version):
                values = dict(our_values()[0][version])
                values["zend_module_entry__globals_id_ptr"] = values.pop("zend_module_entry__globals_ptr")
                for name in values:
                    if version >= "8.2" and re.fullmatch("sizeof_zend_executor_globals|zend_executor_globals__.*_cache", name) \
                            and "symtable" not in name:
                        values[name] += values["EXECUTION_TIMER_FIELDS_SIZE"]
                values["sizeof_zend_compiler_globals"] += 8 * (version >= "8.4")  # a count at its end
                compiler = ["cc", "-DZTS", "-DPTHREADS", "-DZEND_MAX_EXECUTION_TIMERS"]
                self.assertEqual(self.disagreements(version, values, compiler), set())

    @unittest.skipUnless(shutil.which("aarch64-linux-gnu-gcc"), "tests/builds/setup.sh installs the cross-compiler")
    def test_aarch64_differs_only_by_its_struct_stat(self):
        self.assertEqual(self.disagreements("8.4", our_values(stat_size=128)[0]["8.4"], ["aarch64-linux-gnu-gcc"],
                                            "8.4-arm64-headers"), set())

    def test_no_name_escapes_the_check(self):
        values, names = our_values()
        self.assertGreater(len(names), 300)
        self.assertEqual(set(names) - {name for version in SOURCES for name in values[version]}, set())

    def test_a_wrong_value_or_name_is_noticed(self):
        values = {"zend_array__nNumUsed": 28, "zend_array__nNumOfElements": 28}
        self.assertEqual(self.disagreements("8.2", values), {"zend_array__nNumUsed"})
        with self.assertRaisesRegex(AssertionError, "no member named .absent"):
            self.disagreements("8.2", {"zend_array__absent": 0})


if __name__ == "__main__":
    unittest.main()
