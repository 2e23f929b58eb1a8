"""A native stack is whole, or says that it is not."""
import tempfile
import unittest

from harness import BUILD, ask
from php_harness import Waiting, each_build, jit, php, since


class MissingUnwindEntries(unittest.TestCase):
    def test_the_stack_ends_there_and_no_function_beyond_is_blamed(self):
        with Waiting(BUILD / "tests" / "targets" / "no_unwind_entry") as target:
            (thread,) = ask("stacks", target.pid)["threads"]
            pins = ask("pins", target.pid, "--all")["pins"]
        self.assertEqual([frame["function"] for frame in thread["frames"][-2:]], ["wait_for_input", "call_without_entry"])
        self.assertFalse(thread["complete"])
        self.assertIn(None, [pin["function"] for pin in pins])
        self.assertEqual({"call_without_entry", "main"} & {pin["function"] for pin in pins}, set())

    @each_build(since("8.0"))
    def test_a_stack_through_the_jits_code_is_incomplete(self, build):
        code = """function turn($last) { if ($last) { echo "ready\\n"; } fgets($last ? STDIN : fopen('php://memory', 'r')); }
                  for ($i = 0; $i <= 300; $i++) { turn($i === 300); }"""
        with Waiting(php(build), *jit(build), "-dopcache.jit=function", "-r", f"require '{self.write(code)}';") as script:
            (thread,) = ask("stacks", script.pid)["threads"]
        self.assertEqual((thread["complete"], thread["frames"][-1]["module"]), (False, ""))

    def write(self, code):
        file = self.enterContext(tempfile.NamedTemporaryFile("w", suffix=".php"))
        print("<?php", code, file=file, flush=True)
        return file.name


if __name__ == "__main__":
    unittest.main()
