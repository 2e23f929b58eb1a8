"""No command changes the memory that a target takes; and unknot takes no more than there is."""
import json
import os
import re
import subprocess
import tempfile
import unittest
from pathlib import Path

from files import OPCACHE, SANITIZED, SHOP, InFolder, gcore, without_capture
from harness import BUILD, LEAKY, PATIENCE, UNKNOT, Target, ask, text, unknot, wait_for_call
from patients import TARGETS
from php_harness import Waiting, each_build, settings, wait_for_read
from pools import children, pool, request
from restrictions import forbidding, memory_cgroup, needs_root, without

# What root has in a container that was given CAP_SYS_PTRACE. It cannot open another process's shared memory.
IN_A_CONTAINER = without("sys_admin", "checkpoint_restore")


def sizes(pid):
    """In kB. Clean pages are left out of the private ones: they are shared whenever another process maps their file."""
    totals = dict(re.findall(r"(\w+): +(\d+) kB", Path(f"/proc/{pid}/smaps_rollup").read_text()))
    return {name: int(totals[name]) for name in ("Rss", "Private_Dirty", "Anonymous")}


def run_as(prefix, *words):
    done = subprocess.run([*prefix, UNKNOT, *map(str, words), "--json"], capture_output=True, text=True, timeout=PATIENCE)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


class TargetSizes(InFolder):
    def assert_unchanged(self, pid, *others, prefix=()):
        """Runs each command, and returns the report of `cycles`."""
        before = [sizes(each) for each in (pid, *others)]
        address = run_as(prefix, "objects", pid, "--limit", 1)["objects"][0]["address"]
        for command, *rest in (["summary"], ["top"], ["blocks"], ["pins"], ["explicit"], ["stacks"], ["reach"],
                               ["why", address], ["show", address], ["export", "--format", "dot", "-o", self.folder / "graph"],
                               ["snapshot", "-o", self.folder / "saved"], ["cycles"]):
            answer = run_as(prefix, command, pid, *rest)
            self.assertEqual([sizes(each) for each in (pid, *others)], before, command)
            self.assertEqual(answer["warnings"], [], command)
        self.assertEqual(without_capture(ask("cycles", self.folder / "saved")), without_capture(answer))
        return answer

    def check_prefork(self, *options, prefix=(), **more):
        with Target("php", "-n", *options, TARGETS / "prefork.php", **more) as master:
            worker = int(master.preamble[0].split()[1])
            wait_for_read(worker)
            wait_for_call(master.pid, "wait4")
            self.assertGreater(sizes(worker)["Anonymous"] - sizes(worker)["Private_Dirty"], 20_000)
            self.assertEqual(self.assert_unchanged(worker, master.pid, prefix=prefix)["garbage"]["cycles"], 100)
            self.assertEqual(self.assert_unchanged(master.pid, worker, prefix=prefix)["garbage"]["cycles"], 0)

    @needs_root
    def test_a_forked_worker_goes_on_sharing_its_masters_pages(self):
        self.check_prefork()

    @needs_root
    def test_the_same_with_huge_pages_and_opcache(self):
        self.check_prefork(*OPCACHE, env={**os.environ, "USE_ZEND_ALLOC_HUGE_PAGES": "1"})

    @needs_root
    def test_the_same_from_inside_a_container(self):
        self.check_prefork(*OPCACHE, prefix=IN_A_CONTAINER)

    @needs_root
    def test_the_same_without_the_kernels_faster_ways(self):
        self.check_prefork(prefix=forbidding("ioctl") + forbidding("process_vm_readv"))

    @needs_root
    @each_build(["7.4", "8.2", "8.4", "8.5"])
    def test_the_workers_of_a_pool(self, build):
        with pool(build, self.folder) as (master, folder):
            # The second worker runs code that the first has compiled into their shared memory.
            for prefix in [], IN_A_CONTAINER, []:
                with request(folder) as worker:
                    report = self.assert_unchanged(worker, *children(master), prefix=prefix)
                self.assertEqual(report["groups"][0]["cuts"][0]["edge"], "Knot::$next")

    @needs_root
    def test_code_that_only_an_ended_process_has_touched_stays_unread(self):
        (self.folder / "long.php").write_text("<?php function long($a) {" + "$a->b[] = $a->c;" * 30000 + "}")
        (self.folder / "main.php").write_text("""<?php class Knot { public $next; }
            if (!pcntl_fork()) exit(!opcache_compile_file(__DIR__ . '/long.php'));
            pcntl_wait($status);
            require __DIR__ . '/long.php';
            $knot = new Knot; $knot->next = $knot; unset($knot);
            echo "ready\\n"; fgets(STDIN);""")
        with Waiting("php", "-n", *OPCACHE, self.folder / "main.php") as script:
            def report(command):
                return json.loads(subprocess.check_output([*IN_A_CONTAINER, UNKNOT, command, str(script.pid), "--json"],
                                                          stderr=subprocess.DEVNULL))
            # The function's header is needed, and can only be read through the process. Its instructions are not.
            report("summary")
            before = sizes(script.pid)
            cut = report("cycles")["groups"][0]["cuts"][0]
            self.assertEqual(sizes(script.pid), before)
        self.assertEqual(cut["written_at"], [f"{self.folder}/main.php:5"])

    @unittest.skipIf(SANITIZED, "a sanitized program's own memory is never at rest")
    def test_our_runtime(self):
        with Target(LEAKY) as target:
            wait_for_call(target.pid, "poll")
            self.assert_unchanged(target.pid)

    def test_a_snapshot_is_little_larger_than_the_private_memory(self):
        extensions = settings(*(f"extension={name}" for name in ("gd", "intl", "curl")))
        with Waiting("php", "-n", *extensions, SHOP) as script:
            self.assertIn("libicudata", Path(f"/proc/{script.pid}/maps").read_text())
            self.assert_unchanged(script.pid)
            self.assertLess((self.folder / "saved").stat().st_size, sizes(script.pid)["Anonymous"] * 1024 + 30e6)


@unittest.skipIf(SANITIZED, "the sanitizers take memory of their own")
class OurMemory(InFolder):
    STRINGS = "for ($i = 0; $i < 1500000; $i++) $kept[] = (string) (100 + $i);"
    LIST = "class Link { public $next; } for ($i = 0; $i < 1000000; $i++) { $link = new Link; $link->next = $kept; $kept = $link; }"

    def script(self, code):
        return Waiting("php", "-n", "-dmemory_limit=-1", "-r", f'gc_disable(); $kept = []; {code} echo "ready\\n"; fgets(STDIN);')

    def run_within(self, megabytes, *words):
        with memory_cgroup(megabytes << 20) as members:
            return unknot(*words, preexec_fn=lambda: members.write_text(str(os.getpid())))

    def check_every_limit(self, size, *words):
        """Returns the least limit in which the command succeeds."""
        for megabytes in range(size // 2, size * 5, size // 6):
            done = self.run_within(megabytes, *words)
            if done.returncode == 0:
                self.assertEqual(done.stderr, "")
                return megabytes
            self.assertEqual((done.returncode, done.stdout), (1, ""), f"within {megabytes} MB")
            self.assertRegex(done.stderr, r"\Aunknot: .*the cgroup's memory limit leaves.*; (make room, or .*--low-memory|open it).*\n\Z")
        self.fail("it never fitted")

    def test_an_analysis_that_would_not_fit_is_refused_and_never_killed(self):
        for code in self.STRINGS, self.LIST:
            with self.script(code) as script:
                size = sizes(script.pid)["Anonymous"] >> 10
                text("snapshot", script.pid, "-o", self.folder / "saved")
                for target in script.pid, self.folder / "saved":
                    self.assertGreater(self.check_every_limit(size, "top", target), size)

    def peak_bytes(self, *words):
        """/proc has the program's own peak, whereas wait4() would count this process's memory too."""
        with subprocess.Popen([UNKNOT, *map(str, words), "-o", "/dev/stdout"], stdout=subprocess.PIPE) as tool:
            peak = 0
            while tool.stdout.read(1 << 20):
                found = re.search(r"VmHWM:\s+(\d+)", Path(f"/proc/{tool.pid}/status").read_text())
                peak = int(found[1]) << 10 if found else peak
        self.assertEqual(tool.returncode, 0)
        return peak

    def test_a_snapshot_takes_one_copy_or_none(self):
        with self.script(self.STRINGS * 4) as script:
            size = sizes(script.pid)["Anonymous"] << 10
            self.assertGreater(size, 200e6)
            self.assertLess(self.peak_bytes("snapshot", script.pid), size * 1.05 + 20e6)
            for more in [], ["--short-pause"]:
                self.assertLess(self.peak_bytes("snapshot", script.pid, "--low-memory", *more), 32e6)

    def test_low_memory_fits_where_a_copy_does_not(self):
        saved = Path(self.enterContext(tempfile.TemporaryDirectory(dir=BUILD))) / "saved"  # /tmp may be in memory
        with self.script(self.STRINGS * 2) as script:
            self.assertRegex(self.run_within(64, "snapshot", script.pid, "-o", saved).stderr, "or add --low-memory")
            self.assertRegex(self.run_within(64, "snapshot", script.pid, "-o", "/dev/shm/unknot-test", "--low-memory").stderr,
                             "this folder is kept in memory")
            done = self.run_within(64, "snapshot", script.pid, "-o", saved, "--low-memory")
            self.assertEqual((done.returncode, done.stderr), (0, ""))
            self.assertEqual(ask("summary", saved)["heap"], ask("summary", script.pid)["heap"])
            self.assertRegex(unknot("snapshot", script.pid, "-o", saved, "--low-memory", "--max-pause", 2).stderr, "--max-pause")

    def test_pages_that_a_debugger_has_read_cost_nothing(self):
        fibers = "for ($i = 0; $i < 100; $i++) ($kept[] = new Fiber(fn() => Fiber::suspend()))->start();"
        with self.script(fibers) as script:
            before = ask("summary", script.pid)["capture"]["bytes"]
            gcore(script.pid, self.folder).unlink()
            wait_for_read(script.pid)
            if tuple(map(int, re.findall(r"\d+", os.uname().release)[:2])) >= (6, 7):
                self.assertLess(ask("summary", script.pid)["capture"]["bytes"], 2 * before)
            # Without that ioctl, as before Linux 6.7, the kernel does not tell its page of zeros from others.
            for prefix in [], forbidding("ioctl"):
                with subprocess.Popen([*prefix, UNKNOT, "cycles", str(script.pid)], stdout=subprocess.DEVNULL) as tool:
                    _, status, usage = os.wait4(tool.pid, 0)
                self.assertEqual(status, 0)
                self.assertLess(usage.ru_maxrss, 100_000)  # the fibers' stacks reserve 200 MB


if __name__ == "__main__":
    unittest.main()
