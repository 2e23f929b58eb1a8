"""The installed PHP with its symbols removed, so that the engine has to be found from its heap."""
import shutil
import struct
import unittest
from pathlib import Path

from files import SHOP
from harness import ask
from php_harness import Waiting
from runs import RunTest

DYNSYM, GNU_VERSYM = 11, 0x6FFFFFFF
SYMBOL_SIZE = 24


def without_exports(program):
    """The program's bytes, with no name for any symbol of its own. Those with a version are its libraries'."""
    data = bytearray(Path(program).read_bytes())
    table, entry_size, count = struct.unpack_from("<Q10xHH", data, 40)
    sections = {kind: (offset, size) for kind, offset, size in
                (struct.unpack_from("<4xI16xQQ", data, table + i * entry_size) for i in range(count))}
    (symbols, size), (versions, _) = sections[DYNSYM], sections[GNU_VERSYM]
    for i in range(size // SYMBOL_SIZE):
        (section,) = struct.unpack_from("<6xH", data, symbols + i * SYMBOL_SIZE)
        if section and struct.unpack_from("<H", data, versions + 2 * i)[0] <= 1:
            struct.pack_into("<I", data, symbols + i * SYMBOL_SIZE, 0)
    return data


class NoSymbols(RunTest):
    def setUp(self):
        super().setUp()
        self.program = self.folder / "nameless"
        self.program.write_bytes(without_exports(shutil.which("php")))
        self.program.chmod(0o755)

    def test_the_report_is_that_of_the_usual_build(self):
        reports = []
        for program in "php", self.program:
            with Waiting(program, "-n", SHOP) as target:
                report, (thread,) = ask("cycles", target.pid), ask("stacks", target.pid)["threads"]
                reports.append([report["garbage"], report["first_cuts"], report["warnings"], thread["script"],
                                [holder["path"] for holder in ask("top", target.pid)["holders"][:2]]])
                self.assertEqual("php_execute_script" in str(thread["frames"]), program == "php")
        self.assertEqual(reports[0], reports[1])
        self.assertEqual(reports[1][0]["objects"], 200)

    def test_run_finds_where_the_script_ends(self):
        report, _ = self.run_program(self.program, "-n", SHOP)
        self.assert_ending(report, "shutdown", 200)


if __name__ == "__main__":
    unittest.main()
