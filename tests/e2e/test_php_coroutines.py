"""What the frames of suspended coroutines hold is alive, and has a name."""
import os
import subprocess
import unittest

from files import InFolder
from harness import ask, text
from php_harness import SCRIPTS, Script, fetched, settings

PATHS = {"variable": "$request", "deep": "$level", "generator": "$item", "this": "$this", "main": "$server",
         "captured": "$captured"}


class Coroutines(InFolder):
    def extension(self, name):
        """Options that load coroutines.c under this name. UNKNOT_SWOOLE may give the path of a real swoole.so."""
        if name == "like_swoole" and "UNKNOT_SWOOLE" in os.environ:
            return settings(f"extension={os.environ['UNKNOT_SWOOLE']}")
        top = next(fetched("8.2-headers").glob("root/**/main/php.h")).parents[1]
        subprocess.run(["cc", "-shared", "-fpic", "-D_GNU_SOURCE", f'-DNAME="{name}"', SCRIPTS / "coroutines.c",
                        *(f"-I{top / part}" for part in ("", "main", "Zend", "TSRM")), "-o", self.folder / "it.so"],
                       check=True)
        return settings(f"extension={self.folder}/it.so")

    def ids(self, script, holder):
        return [int(number) for (number,) in script.told(holder)]

    def test_only_what_they_dropped_is_garbage_and_the_rest_is_named(self):
        for place in "main", "inside":
            with self.subTest(place), Script("8.2", "coroutines.php", place, options=self.extension("like_swoole")) as script:
                self.assertEqual(script.garbage(), set(self.ids(script, "dropped")))
                answers = {holder: [ask("why", script.pid, f"#{number}") for number in self.ids(script, holder)[:4]]
                           for holder in [*PATHS, "argument"]}
                self.assertEqual({holder: {answer["path"] for answer in answers[holder]} for holder in PATHS},
                                 {holder: {path} for holder, path in PATHS.items()})
                self.assertEqual(answers["argument"][0]["root"]["kind"], "coroutine")
                self.assertEqual(answers["variable"][0]["root"]["where"],
                                 f"handle() at {SCRIPTS}/coroutines.php:34, in a suspended coroutine")
                self.assertEqual(answers["main"][0]["root"]["kind"], "frame" if place == "main" else "coroutine")
                findings = ask("top", script.pid)["findings"]
                self.assertEqual([finding["what"] for finding in findings if finding["kind"] == "orphaned"], [])
                holders = [finding for finding in findings if finding["kind"] == "holder"]
                self.assertEqual((holders[0]["what"], holders[0]["where"]),
                                 ("50 Request, mostly in Request::$body", "$request"))
                text("snapshot", script.pid, "-o", self.folder / place)
                self.assertEqual(ask("why", self.folder / place, f"#{self.ids(script, 'main')[0]}")["path"], "$server")
                self.assertEqual(script.garbage(), script.collect())

    def test_a_stack_whose_record_is_not_found_is_still_alive(self):
        with Script("8.2", "coroutines.php", "inside", options=self.extension("another")) as script:
            self.assertEqual(script.garbage(), set(self.ids(script, "dropped")))
            self.assertEqual(ask("why", script.pid, f"#{self.ids(script, 'main')[0]}")["path"],
                             "{variable of a suspended coroutine}")


if __name__ == "__main__":
    unittest.main()
