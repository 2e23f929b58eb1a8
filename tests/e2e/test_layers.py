"""The linter's check that no include points to a higher layer."""
import subprocess
import sys
import tempfile
import unittest
from pathlib import Path

from harness import ROOT


def check(root):
    return subprocess.run([sys.executable, ROOT / ".ci" / "layers.py", root], capture_output=True, text=True)


class Layers(unittest.TestCase):
    def check_include(self, file, header, spelling=None):
        with tempfile.TemporaryDirectory() as root:
            for name, contents in (header, ""), (file, f'#include <stdio.h>\n#include "{spelling or header}"\n'):
                Path(root, name).parent.mkdir(parents=True, exist_ok=True)
                Path(root, name).write_text(contents)
            return check(root)

    def test_the_source_keeps_its_layers(self):
        done = check(ROOT)
        self.assertEqual((done.returncode, done.stderr), (0, ""))

    def test_includes_that_point_down_pass(self):
        for file, header in [("inspector/php/roots/a.c", "inspector/base/b.h"), ("ui/shell/a.c", "ui/output/b.h"),
                             ("inspector/readers.c", "inspector/php/php.h"),
                             ("inspector/immix/a.c", "gc/include/unknot/layout.h")]:
            with self.subTest(file=file, header=header):
                self.assertEqual(self.check_include(file, header).returncode, 0)

    def test_includes_that_point_up_or_across_are_named(self):
        for file, header, *spelling in [
                ("inspector/php/core/a.c", "inspector/php/types/b.h"),
                ("inspector/php/core/a.c", "inspector/php/types/b.h", "../types/b.h"),
                ("inspector/php/passes/a.c", "inspector/analysis/b.h"), ("inspector/php/a.c", "inspector/immix/b.h"),
                ("inspector/a.c", "ui/b.h"), ("ui/commands/a.c", "src/b.h"), ("gc/src/a.c", "inspector/base/b.h"),
                ("ui/a.c", "inspector/php/php.h"), ("ui/a.c", "gc/include/unknot/layout.h", "unknot/layout.h"),
                ("inspector/immix/a.c", "gc/include/unknot/gc.h", "unknot/gc.h")]:
            with self.subTest(file=file, header=header):
                done = self.check_include(file, header, *spelling)
                self.assertEqual(done.returncode, 1)
                self.assertRegex(done.stderr, f"^{file}:2: .* may not include {header}")

    def test_a_new_folder_must_be_given_a_layer(self):
        done = self.check_include("inspector/ruby/a.c", "inspector/base/b.h")
        self.assertEqual(done.returncode, 1)
        self.assertIn("inspector/ruby has no layer", done.stderr)


if __name__ == "__main__":
    unittest.main()
