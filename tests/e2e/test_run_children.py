"""`run` reads the heaps of the processes that a program starts, and adds up their groups."""
import json
import os
import shutil
import subprocess
import unittest
from pathlib import Path

from harness import PATIENCE, UNKNOT, unknot, wait_until
from php_harness import each_build, needs_packages, php
from pools import Fpm
from restrictions import NOBODY, needs_root
from runs import ENDER, KNOTS, LEAK, RunTest

OTHER_LEAK = "gc_disable(); class B { public $b; } for ($i = 0; $i < 3; $i++) { $b = new B; $b->b = $b; } $b = null;"


class Children(RunTest):
    def setUp(self):
        super().setUp()
        self.write("a.php", f"<?php {LEAK}")
        self.write("b.php", f"<?php {OTHER_LEAK}")

    def write(self, name, text):
        (self.folder / name).write_text(text)

    def groups(self, report):
        return [(group["cuts"][0]["edge"], group["count"]) for group in report["groups"]]

    def scripts(self, report):
        return sorted((Path(heap["script"]).name, heap["cycles"]) for heap in report["run"]["heaps"] if heap["cycles"])


class Wrappers(Children):
    @each_build()
    def test_like_groups_are_merged_and_each_heap_has_its_script(self, build):
        report, _ = self.run_program("sh", "-c", "$0 a.php; $0 b.php & $0 a.php | cat; wait; exit 7", php(build), status=7)
        self.assertEqual(self.groups(report), [("A::$a", 20), ("B::$b", 3)])
        self.assertEqual(self.scripts(report), [("a.php", 10), ("a.php", 10), ("b.php", 3)])
        group = report["groups"][0]
        self.assertEqual((group["heaps"], group["cuts"][0]["frees_bytes"]), (2, group["bytes"]))
        self.assertEqual(report["garbage"]["bytes"], sum(heap["bytes"] for heap in report["run"]["heaps"]))
        self.assertEqual((report["run"]["processes"], report["warnings"]), (3, []))

    def test_the_result_has_every_key_that_one_process_gives(self):
        one, _ = self.run_program("php", "-n", "a.php", options=["--live"])
        several, _ = self.run_program("sh", "-c", "php -n a.php; php -n a.php; :", options=["--live"])
        for key in None, "garbage", "run":
            self.assertLessEqual(set(one[key] if key else one), set(several[key] if key else several))
        for key in "groups", "first_cuts":
            self.assertLessEqual(set(one[key][0]), set(several[key][0]))

    def test_the_text_puts_the_cut_first_and_the_gate_counts_all_processes(self):
        command = ["--", "sh", "-c", "php -n a.php; php -n a.php; :"]
        done = unknot("run", "--fail-over", 1000, *command, cwd=self.folder)
        self.assertRegex(done.stdout, r"^\nThe heaps of 2 processes, as they ended:\n1\.1 kB of garbage in 20 cycles\.\n\n1\. 20 cycles, 1\.1 kB\n"
                                      r" +In 2 heaps, most of all in \S*/a\.php .*\n.*\n +Cut A::\$a .*frees 1\.1 kB, all of it")
        self.assertEqual((done.returncode, unknot("run", "--fail-over", 1120, *command, cwd=self.folder).returncode), (3, 0))

    def test_no_children_reads_the_first_process_alone(self):
        report, _ = self.run_program("php", "-n", "-r", f"{OTHER_LEAK} system('php -n a.php');", options=["--no-children"])
        self.assertEqual((self.groups(report), report["run"]["processes"]), ([("B::$b", 3)], 1))

    def test_both_runtimes_in_one_run(self):
        report, _ = self.run_program("sh", "-c", 'php -n a.php; "$@"; :', "sh", *ENDER, "exit")
        self.assertEqual(sorted(count for _, count in self.groups(report)), [10, KNOTS])

    def test_pcntl_fork(self):
        self.write("forks.php", "<?php for ($n = 0; $n < 5; $n++) { if (!pcntl_fork()) { require 'a.php'; exit($n); } }"
                                "while (pcntl_wait($status) > 0) { $all[] = pcntl_wexitstatus($status); } sort($all); echo join($all);")
        report, done = self.run_program("php", "-n", "forks.php")
        self.assertEqual((self.groups(report), done.stdout, report["warnings"]), ([("A::$a", 50)], "01234", []))

    def test_what_a_child_inherits_counts_once(self):
        for before, own in (10, 0), (10, 5), (100_000, 0), (100_000, 50_000):
            self.write("forks.php", f"""<?php gc_disable(); class A {{ public $a; }}
                function leak($count) {{ while ($count--) {{ $a = new A; $a->a = $a; }} }}
                leak({before});
                for ($n = 0; $n < 4; $n++) {{ pcntl_fork() ? pcntl_wait($status) : exit(leak({own}) ?? 0); }}""")
            [group] = self.run_program("php", "-n", "forks.php")[0]["groups"]
            # A large group is compared by a sample.
            self.assertAlmostEqual(group["count"], before + 4 * own, delta=own // 1000 * 400)
            self.assertEqual((group["heaps"], group["cuts"][0]["frees_bytes"]), (5 if own else 1, group["bytes"]))

    def test_a_child_that_runs_out_of_memory_is_explained(self):
        self.write("hog.php", "<?php for (;;) { $rows[] = str_repeat('x', 1000) . count($rows ?? []); }")
        done = unknot("run", "--", "sh", "-c", "php -n a.php; php -n -dmemory_limit=20M hog.php; :", cwd=self.folder)
        self.assertRegex(done.stdout, r"when \S*/hog\.php \(pid \d+\) ran out:\n 1\. .*\$rows")


@needs_packages
class Tools(Children):
    def test_make(self):
        self.write("Makefile", "all: one two\none two:\n\t@php -n a.php\n")
        self.assertEqual(self.groups(self.run_program("make", "-j2")[0]), [("A::$a", 20)])

    def test_composer_and_phpunits_process_isolation(self):
        self.write("ShopTest.php", """<?php class Cart { public $self, $text; }
            class ShopTest extends PHPUnit\\Framework\\TestCase {
                static function cases() { return [[1], [2], [3]]; }
                /** @dataProvider cases */ function testIt($n) {
                    $cart = new Cart; $cart->self = $cart; $cart->text = str_repeat("$n", 400000); $this->assertTrue(true);
                } }""")
        self.write("composer.json", '{"scripts": {"test": "phpunit --do-not-cache-result --process-isolation ShopTest.php"}}')
        environment = {**os.environ, "COMPOSER_ALLOW_SUPERUSER": "1", "COMPOSER_HOME": str(self.folder), "COMPOSER_DISABLE_NETWORK": "1"}
        report, done = self.run_program("composer", "test", options=["--fail-over", "1MB"], status=3, env=environment)
        self.assertIn("OK (3 tests", done.stdout)
        self.assertEqual((self.groups(report)[0], report["groups"][0]["heaps"]), (("Cart::$self", 3), 3))
        self.assertRegex(done.stderr, r"over the limit of 1,000,000; the largest group needs the cut of Cart::\$self\n$")


class UnderRun(Fpm):
    def __init__(self, report):
        super().__init__("pm.max_requests=3")
        self.command = [UNKNOT, "run", "--json", "-o", report, "--", *self.command]

    def workers(self):
        return []


@needs_packages
class Servers(Children):
    def test_the_workers_of_php_fpm(self):
        self.write("echo.php", f"<?php {OTHER_LEAK} echo 'answer';")
        with UnderRun(self.folder / "report.json") as fpm:
            for _ in range(4):
                self.assertEqual(fpm.get("/a", SCRIPT_FILENAME=self.folder / "a.php"), "")
                self.assertEqual(fpm.get("/b", SCRIPT_FILENAME=self.folder / "echo.php"), "answer")
        report = json.loads((self.folder / "report.json").read_text())
        self.assertEqual([edge for edge, _ in self.groups(report)], ["A::$a", "B::$b"])
        self.assertEqual(set(self.scripts(report)), {("a.php", 10), ("echo.php", 3)})
        self.assertEqual(sum(heap["endings"] for heap in report["run"]["heaps"] if heap["cycles"]), 8)
        self.assertEqual((fpm.master.returncode, report["warnings"]), (0, []))


class Unharmed(Children):
    def test_a_daemon_that_outlives_the_program_is_let_go_and_named(self):
        os.mkfifo(self.folder / "go")
        self.write("daemon.php", "<?php file_put_contents('pid', getmypid()); rename('pid', 'started'); file_get_contents('go');"
                                 "register_shutdown_function('touch', 'ended');")
        report, _ = self.run_program("sh", "-c", "php -n a.php; setsid php -n daemon.php >/dev/null 2>&1 & until [ -e started ]; do sleep 0.01; done")
        pid = int((self.folder / "started").read_text())
        self.assertIn("TracerPid:\t0\n", Path(f"/proc/{pid}/status").read_text())
        (self.folder / "go").write_text("")
        wait_until((self.folder / "ended").exists, "the daemon to pass the place of its breakpoint")
        self.assertRegex("\n".join(report["warnings"]), rf"process {pid} \(php -n daemon\.php\) went unread.*was let go")

    def test_every_process_that_could_not_be_read_is_named(self):
        report, done = self.run_program("sh", "-c", "php -n a.php; for i in $(seq 25); do USE_ZEND_ALLOC=0 php -n b.php; done")
        self.assertEqual(len([line for line in report["warnings"] if "(php -n b.php) went unread" in line and "USE_ZEND_ALLOC" in line]), 25)
        self.assertEqual(done.stderr.count("went unread"), 25)

    def test_a_child_that_is_killed_is_read_or_named(self):
        self.write("killed.php", f"<?php {LEAK} exec('kill -KILL ' . getmypid()); sleep(100);")
        report, _ = self.run_program("sh", "-c", "php -n b.php; php -n killed.php; :")
        self.assertTrue(("killed.php", 10) in self.scripts(report) or "killed.php" in " ".join(report["warnings"]), report)

    @needs_root
    def test_a_set_user_id_child_keeps_its_privileges(self):
        if os.statvfs(self.folder).f_flag & os.ST_NOSUID:
            self.skipTest("the temporary folder is mounted with nosuid")
        self.folder.chmod(0o755)
        Path(shutil.copy(shutil.which("id"), self.folder)).chmod(0o4755)
        command = ["sh", "-c", "./id -u; php -n a.php; :"]
        as_nobody = dict(cwd=self.folder, user=NOBODY, group=NOBODY, capture_output=True, text=True, timeout=PATIENCE)
        if subprocess.run(command, **as_nobody).stdout != "0\n":
            self.skipTest("no program may gain privileges here")
        done = subprocess.run([shutil.copy(UNKNOT, self.folder), "run", "--", *command], **as_nobody)
        self.assertRegex(done.stdout, r"(?s)^0\n.*10 cycles")
        self.assertRegex(done.stderr, r"\(\./id -u\) went unread.*gains privileges")

    def test_a_child_that_runs_something_else_stops_being_stepped(self):
        """Each stop at a system call is a voluntary context switch."""
        code = 'getppid for 1 .. 100000; open STATUS, "/proc/self/status"; /^voluntary\\D*(\\d+)/ and print $1 while <STATUS>'
        _, done = self.run_program("sh", "-c", 'php -n a.php; perl -e "$0"; :', code)
        self.assertLess(int(done.stdout), 10_000)


if __name__ == "__main__":
    unittest.main()
