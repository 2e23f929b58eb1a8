"""PHP as it is deployed: in pools, as a library, with opcache, in containers. And the builds that are refused."""
import contextlib
import getpass
import os
import shutil
import struct
import subprocess
import tempfile
import unittest
from pathlib import Path

from disguise import Disguised
from harness import BUILD, TRACEABLE, Target, ask, unknot, wait_until
from php_harness import (SCRIPTS, VERSIONS, Script, Waiting, each_build, fetched, jit, opcache, php, settings, since,
                         wait_for_read)
from pools import LEAK, children, has_fpm, is_accepting, pool, request


class Case(unittest.TestCase):
    def setUp(self):
        folder = tempfile.TemporaryDirectory()
        self.addCleanup(folder.cleanup)
        self.folder = Path(folder.name)

    def check_leak(self, pid):
        report = ask("cycles", pid)
        self.assertEqual(report["warnings"], [])
        self.assertEqual((report["garbage"]["cycles"], report["garbage"]["objects"]), (300, 300))
        (cut,) = report["groups"][0]["cuts"]
        self.assertEqual((cut["edge"], cut["where"]), ("Knot::$next", f"class at {SCRIPTS}/knot.php:4"))
        self.assertGreater(report["coverage"]["explained_bytes"], 0.95 * report["coverage"]["allocated_bytes"])
        self.assertEqual(ask("why", pid, "#301")["path"], "Knot::$kept")
        self.assertEqual(ask("top", pid)["holders"][0]["path"], "Knot::tie()::$tied")
        return report

    def check_refusal(self, pid, *phrases):
        done = unknot("cycles", pid)
        self.assertEqual((done.returncode, done.stdout, len(done.stderr.splitlines())), (1, "", 1), done.stderr)
        for phrase in phrases:
            self.assertIn(phrase, done.stderr)


class Settings(Case):
    @each_build()
    def test_the_version_is_read_from_the_process(self, build):
        version = subprocess.check_output([php(build), "-r", "echo PHP_VERSION;"], text=True)
        with Script(build, "leak.php", options=settings("zend.enable_gc=0")) as script:
            self.assertEqual(self.check_leak(script.pid)["runtime"],
                             {"name": "PHP", "version": version, "mode": "cli, collector off"})

    @each_build()
    def test_preloaded_classes(self, build):
        options = opcache(build, f"opcache.preload={SCRIPTS}/knot.php", f"opcache.preload_user={getpass.getuser()}")
        with Script(build, "leak.php", options=options) as script:
            self.assertEqual(script.number("preloaded"), 1)
            self.check_leak(script.pid)

    @each_build(since("8.0"))
    def test_the_jit(self, build):
        with Script(build, "leak.php", options=jit(build)) as script:
            self.assertEqual(script.number("jit"), 1)
            self.check_leak(script.pid)


class Programs(Case):
    def test_php_as_a_library(self):
        with Waiting(BUILD / "tests/php/php_host", fetched("libphp.so"), f"require '{LEAK}';") as host:
            self.assertEqual(self.check_leak(host.pid)["runtime"]["mode"], "embed")

    def test_a_binary_that_an_upgrade_has_replaced(self):
        program = Path(shutil.copy(shutil.which("php"), self.folder / "php"))
        with Waiting(program, "-n", LEAK) as script:
            program.unlink()
            shutil.copy("/bin/true", program)
            self.check_leak(script.pid)

    def test_another_mount_and_pid_namespace(self):
        unshare = ["unshare", "--user", "--map-root-user", "--mount", "--pid", "--fork", "--kill-child"]
        if subprocess.run([*unshare, "true"], stderr=subprocess.DEVNULL).returncode:
            self.skipTest("this user may not make namespaces")
        inside = 'mount -t tmpfs none "$0" && cp "$1" "$0/php" && exec "$2" "$0/php" -n "$3"'
        with Target(*unshare, "sh", "-c", inside, self.folder, shutil.which("php"), TRACEABLE, LEAK) as outer:
            self.assertIn("worker 1", outer.preamble)
            self.assertEqual(list(self.folder.iterdir()), [])
            (pid,) = children(outer.pid)
            wait_for_read(pid)
            self.check_leak(pid)


class Pools(Case):
    @each_build()
    def test_master_idle_worker_and_request(self, build):
        with pool(build, self.folder) as (master, folder):
            workers = children(master)
            self.check_refusal(master, "master", *map(str, workers))
            self.check_refusal(workers[0], "idle")
            # With two workers, the third request finds a heap that an earlier one has used.
            for _ in range(3):
                with request(folder) as worker:
                    self.assertEqual(self.check_leak(worker)["runtime"]["mode"],
                                     "fpm-fcgi" if has_fpm(build) else "cgi-fcgi")
            wait_until(lambda: is_accepting(worker), "the worker to be idle")
            self.check_refusal(worker, "idle")


class Refusals(Case):
    HANDLE_EXCEPTION, ARRAY = 149, 7

    @each_build()
    def test_the_system_allocator(self, build):
        with Script(build, "leak.php", env={**os.environ, "USE_ZEND_ALLOC": "0"}) as script:
            self.check_refusal(script.pid, "USE_ZEND_ALLOC=0")

    def test_a_build_that_only_claims_to_be_thread_safe(self):
        with Disguised("8.2", "8.2", thread_safe=True) as script:
            self.check_refusal(script.pid, "thread-safe", "table of threads")

    def test_a_debug_build(self):
        with Disguised("8.2", "8.2", debug=True) as script:
            self.check_refusal(script.pid, "debug build")

    def test_a_version_that_is_not_read(self):
        for version in "7.3", "8.7", "9.0":
            with Disguised("8.2", version) as script:
                self.check_refusal(script.pid, f"PHP {version}", "7.4 to 8.6")

    def test_a_real_build_that_is_too_old(self):
        with Waiting(php("7.3"), "-r", 'echo "ready\\n"; fgets(STDIN);') as script:
            self.check_refusal(script.pid, "PHP 7.3", "7.4 to 8.6")

    @each_build(VERSIONS)
    def test_the_layout_of_any_other_version_fails_verification(self, build):
        for version in set(VERSIONS) - {build}:
            with self.subTest(version=version), Disguised(build, version) as script:
                self.check_refusal(script.pid, "where unknot expects")
                # The kernel picks this byte of an address at random, so it may equal any that verification seeks.
                for byte in self.HANDLE_EXCEPTION, self.ARRAY:
                    with self.subTest(byte=byte), self.fifth_byte_of_addresses(script, byte):
                        self.check_refusal(script.pid, "where unknot expects")

    @contextlib.contextmanager
    def fifth_byte_of_addresses(self, script, byte):
        """Sets it in the part of the executor's globals that moves between versions."""
        start = script.symbol("executor_globals") + 544
        original = script.peek(start, 1200)
        changed = bytearray(original)
        for i, (word,) in enumerate(struct.iter_unpack("Q", original)):
            if 1 << 40 <= word < 1 << 47:
                changed[8 * i + 4] = byte
        self.assertNotEqual(changed, original)
        script.poke(start, changed)
        try:
            yield
        finally:
            script.poke(start, original)


class Damage(Case):
    """The script waits in read() and never looks at what is overwritten."""
    OBJECT_CLASS, OBJECT_HANDLERS, OBJECT_PROPERTIES, SECOND_SLOT, ARRAY_DATA = 16, 24, 32, 56, 16

    def check_damage(self, field, in_array, value, objects):
        with Script("8.2", "leak.php") as script:
            victim = int(ask("objects", script.pid, "--garbage")["objects"][7]["address"], 16)
            if in_array:
                victim = script.word(victim + self.SECOND_SLOT)
            script.poke(victim + field, struct.pack("Q", value(victim)))
            report = ask("cycles", script.pid)
        self.assertEqual(len(report["warnings"]), 1, report["warnings"])
        self.assertEqual(report["garbage"]["objects"], objects)

    def test_one_bad_pointer_costs_one_warning(self):
        values = {"unmapped": lambda _: 0x1234_5678, "not canonical": lambda _: 0xdead_beef_dead_beef,
                  "into a value": lambda victim: victim + 8}
        for name, value in values.items():
            for field, in_array, objects in [(self.SECOND_SLOT, False, 300), (self.OBJECT_PROPERTIES, False, 300),
                                             (self.ARRAY_DATA, True, 300), (self.OBJECT_CLASS, False, 299),
                                             (self.OBJECT_HANDLERS, False, 299)]:
                with self.subTest(value=name, field=field, in_array=in_array):
                    self.check_damage(field, in_array, value, objects)


if __name__ == "__main__":
    unittest.main()
