"""`watch` on live processes: what it calls steady, how it ends, pools, snapshots, and the view in a terminal."""
import contextlib
import json
import os
import re
import select
import signal
import subprocess
import sys
import tempfile
import time
import unittest
from pathlib import Path

from files import SANITIZED, InFolder
from harness import PATIENCE, UNKNOT, Target, ask, unknot
from patients import OnPhp, OnRuntime
from php_harness import SCRIPTS, Script, each_build, settings, wait_for_read
from pools import Fpm
from terminal import Terminal
from watches import Watch, Worker

SEEDS = range(4 if SANITIZED else 12)
CAPTURES = 40
LEAK_LINE = next(f"{SCRIPTS / 'worker.php'}:{number}" for number, line in
                 enumerate((SCRIPTS / "worker.php").read_text().splitlines(), 1) if line.endswith("// leaks"))


def watched(worker, *words, captures=CAPTURES):
    with Watch(worker.pid, "--captures", captures, *words) as watch:
        watch.between_captures(captures - 2, worker.step)
        watch.status = watch.finish()
    return watch


class Steadiness(unittest.TestCase):
    def test_a_slow_leak_is_named_beside_a_larger_cache_and_a_sawtooth(self):
        for seed in SEEDS:
            with self.subTest(seed=seed), Worker(seed, 40) as worker:
                watch = watched(worker, "--json", "--fail-over", "10kB")
                self.assertEqual(len(watch.lines()), CAPTURES)
                [row] = watch.lines()[-1]["growth"]
                self.assertEqual((row["kind"], row["path"], row["written_at"]), ("holder", "Worker::$audit", [LEAK_LINE]))
                self.assertTrue(row["bytes"] / 3 < row["bytes_change"] <= row["bytes"] < 200_000, row)
                self.assertEqual(watch.status, 3)
                self.assertRegex(watch.errors, r"grown steadily by [\d,]+ bytes, .* limit of 10,000; most in: Worker::\$audit")

    def test_nothing_grows_in_a_healthy_worker(self):
        for seed in SEEDS:
            with self.subTest(seed=seed), Worker(seed) as worker:
                watch = watched(worker, "--fail-over", 0)
                self.assertEqual((watch.status, watch.errors), (0, ""))
                self.assertRegex(watch.text.decode(), r"40 captures\.\nNothing grows steadily\.\n")

    def test_garbage_is_steady_if_the_collector_is_off(self):
        with Worker(options=settings("zend.enable_gc=0")) as worker:
            [row] = watched(worker, "--json").lines()[-1]["growth"]
        self.assertRegex(row["what"], r"^Job::\$self, [\d,]+ garbage cycles")

    def test_only_growth_in_the_heap_leads_to_the_limit(self):
        for way, kind, in_heap in ("shutdown", "engine", True), ("paths", "engine", False):
            with self.subTest(way), tempfile.TemporaryDirectory() as folder, Script("8.2", "engine_leaks.php", way, folder) as script:
                script.step = lambda: (script.send(), script.read_line(), script.read_line(), wait_for_read(script.pid))
                last = watched(script, "--json", captures=8).lines()[-1]
                self.assertEqual((last["growth"][0]["kind"], last["watch"]["seconds_to_limit"] is not None), (kind, in_heap))

    @each_build()
    def test_it_says_when_memory_limit_will_be_reached(self, build):
        with Worker(1, 5000, build=build, options=settings("memory_limit=300M")) as worker:
            last = watched(worker, "--json", captures=20).lines()[-1]
            room = (300 << 20) - ask("summary", worker.pid)["coverage"]["allocated_bytes"]
        watch = last["watch"]
        self.assertEqual(watch["limit_bytes"], 300 << 20)
        self.assertAlmostEqual(watch["seconds_to_limit"], room / watch["bytes_per_hour"] * 3600, delta=1.5)
        with Worker(1, 5000, build=build, options=settings("memory_limit=-1")) as worker:
            watch = watched(worker, "--json", captures=8).lines()[-1]["watch"]
        self.assertEqual((watch["limit_bytes"], watch["seconds_to_limit"]), (None, None))

    def test_our_own_runtime(self):
        with OnRuntime().patient() as target:
            target.step = lambda: target.order("grow")
            growth = watched(target, "--json", captures=10).lines()[-1]["growth"]
        # A sanitizer's own memory grows too.
        names = [row["what"] for row in growth if not SANITIZED or row["kind"] in ("holder", "garbage")]
        self.assertEqual(names[:2], ["cache.entries, 9,000 Entry, mostly in Entry.text", "Part.owner, 90 garbage cycles"])


class Endings(unittest.TestCase):
    def test_a_signal_or_the_targets_end_gives_the_verdict_so_far(self):
        for ending in signal.SIGINT, signal.SIGTERM, None:
            with self.subTest(ending), Worker(1, 500) as worker, Watch(worker.pid) as watch:
                watch.between_captures(20, worker.step)
                watch.process.send_signal(ending) if ending else worker.finish()
                self.assertEqual((watch.finish(), watch.errors), (0, ""))
                verdict = watch.text.decode().partition("\n\n")[2]
                self.assertRegex(verdict, r"\nIt grows steadily by .* reaches memory_limit \(134\.2 MB\) in \d+ \w+\.\n\n"
                                          rf" 1\. \+.*Worker::\$audit.*\n.*\n +Written at {re.escape(LEAK_LINE)}\.")
                self.assertEqual("which has ended" in verdict, not ending)

    def test_without_captures_the_limit_ends_it(self):
        with Worker(1, 500_000) as worker, Watch(worker.pid, "--fail-over", "50MB") as watch:
            watch.between_captures(5, worker.step)
            self.assertEqual(watch.finish(), 3)

    def test_too_few_captures_do_not_reassure(self):
        with Worker(1, 500) as worker:
            done = unknot("watch", worker.pid, "--every", 0, "--captures", 4)
            self.assertIn("It takes 5 captures to tell what grows.", done.stdout)
            self.assertNotIn("Nothing grows", done.stdout)
        with Worker(1, 500) as worker, Watch(worker.pid, "--fail-over", 0) as watch:
            watch.between_captures(1, worker.finish)
            self.assertEqual(watch.finish(), 1)
            self.assertIn("--fail-over was not checked", watch.errors)

    def test_bad_input(self):
        with Target("sh", "-c", "echo ready; read line") as other:
            cases = [([other.pid], 1, "neither PHP nor"), (["some.snap"], 2, "needs a running process"),
                     (["name:("], 2, "regular expression"), ([other.pid, "--every", "soon"], 2, "a time such as"),
                     ([other.pid, "--over", "1G"], 2, "go together"), ([other.pid, "--keep", 1], 2, "--over"),
                     ([other.pid, "--captures", 0], 2, "above 0"),
                     ([other.pid, "--captures", 2, "--fail-over", 0], 2, "--captures 5 or more"),
                     ([other.pid, "--over", 0, "-o", __file__], 1, "not a folder"),
                     ([f"name:no such {os.getpid()}", "--captures", 1], 1, "no process matches")]
            for words, status, cause in cases:
                done = unknot("watch", *words)
                self.assertEqual((done.returncode, done.stdout), (status, ""), words)
                self.assertIn(cause, done.stderr)


class Costs(unittest.TestCase):
    @unittest.skipIf(SANITIZED, "a sanitizer holds on to freed memory")
    def test_its_memory_is_flat(self):
        def peak(captures):
            with Worker(1, 40) as worker, subprocess.Popen(
                    [UNKNOT, "watch", str(worker.pid), "--every=0", f"--captures={captures}"], stdout=subprocess.DEVNULL) as watch:
                _, status, usage = os.wait4(watch.pid, 0)
            self.assertEqual(status, 0)
            return usage.ru_maxrss * 1024
        self.assertLess(peak(1000) - peak(50), 1_000_000)

    def test_the_interval_that_it_picks_keeps_the_pause_under_a_hundredth(self):
        with OnPhp().patient(100) as target:
            first, second = map(json.loads, unknot("watch", target.pid, "--captures", 2, "--json").stdout.splitlines())
        self.assertLess(first["capture"]["total_pause_ms"], second["watch"]["elapsed_ms"] / 100)


class Pools(unittest.TestCase):
    def test_workers_come_and_go_and_it_never_watches_itself(self):
        mark = f"pool-{os.getpid()}-{time.monotonic_ns()}"
        with contextlib.ExitStack() as stack:
            first, healthy = stack.enter_context(Worker(1, 500, mark)), stack.enter_context(Worker(2, 0, mark))
            other = stack.enter_context(Target("sh", "-c", "echo ready; read line", mark))
            watch = stack.enter_context(Watch(f"name:{mark}"))
            watch.between_captures(60, lambda: (first.step(), healthy.step()))
            watch.between_captures(1, first.finish)
            late = stack.enter_context(Worker(3, 100, mark))
            watch.between_captures(60, lambda: (late.step(), healthy.step()))
            watch.process.send_signal(signal.SIGINT)
            self.assertEqual(watch.finish(), 0)
        log, _, verdict = watch.text.decode().partition("\n\n")
        self.assertEqual(set(map(int, re.findall(r"Z pid (\d+):", log))), {first.pid, healthy.pid, late.pid})
        self.assertRegex(verdict, rf"(?s)^PHP \S+ pid {first.pid}, which has ended: .*Worker::\$audit.*"
                                  rf"Pid {late.pid} grows in the same way as pid {first.pid}.*Watched 3 processes")
        self.assertRegex(watch.errors, rf"^unknot: warning: pid {other.pid} was not captured: .*neither PHP[^\n]*\n$")

    def test_the_ends_of_php_fpms_requests(self):
        with Fpm() as fpm, Watch(fpm.pid, "--at", "request-end", "--captures", 3, "--json") as watch:
            while watch.process.poll() is None:
                fpm.get("/cart")
                if select.select([watch.output], [], [], 0)[0]:
                    watch.read()
            self.assertEqual(watch.finish(), 0)
        self.assertEqual([line["capture"]["request"]["uri"] for line in watch.lines()], ["/cart"] * 3)

    @unittest.skipUnless(os.geteuid() == 0, "only root can choose a process id")
    def test_a_reused_id_is_another_process(self):
        if subprocess.run(["unshare", "--pid", "--fork", "--mount-proc", "true"], capture_output=True).returncode:
            self.skipTest("this machine gives no namespace of process ids")
        done = subprocess.run(["unshare", "--pid", "--fork", "--mount-proc", "--kill-child", "python3", "-B", __file__, "reuse"],
                              capture_output=True, text=True, timeout=PATIENCE)
        self.assertEqual((done.returncode, done.stderr), (0, ""))
        by_id, by_name = json.loads(done.stdout)
        self.assertEqual(by_id, list(range(1, 9)))
        self.assertEqual(by_name[:10], [*range(1, 9), 1, 2])


def reuse_an_id():
    """Runs in a namespace of its own. Prints the numbers of the captures, for an id and for a name."""
    def start():
        Path("/proc/sys/kernel/ns_last_pid").write_text("499")
        worker = stack.enter_context(Worker(1, 500))
        assert worker.pid == 500
        return worker

    numbers = []
    for target in "500", "name:worker.php":
        with contextlib.ExitStack() as stack:
            worker = start()
            watch = stack.enter_context(Watch(target, "--json", "--captures", 12))
            watch.between_captures(6, worker.step)
            # Start times are counted in hundredths of a second.
            watch.between_captures(1, lambda: (worker.finish(), time.sleep(0.02), start()))
            watch.finish()
            numbers.append([line["watch"]["captures"] for line in watch.lines()])
    print(json.dumps(numbers))


class Snapshots(InFolder):
    def saved(self, *words):
        with Worker(1, 100_000) as worker:
            watch = watched(worker, "--json", "--over", "20MB", "-o", self.folder / "saved", *words, captures=16)
        self.assertEqual(watch.status, 0)
        return watch, sorted((self.folder / "saved").iterdir())

    def test_one_is_saved_as_the_size_passes_and_more_as_it_grows(self):
        watch, files = self.saved()
        sizes = [line["memory"]["resident_bytes"] for line in watch.lines()]
        saved = [(line["memory"]["resident_bytes"], line["watch"]["snapshot"]) for line in watch.lines() if line["watch"]["snapshot"]]
        self.assertEqual(saved[0][0], next(size for size in sizes if size > 20_000_000))
        self.assertEqual(sorted(Path(name) for _, name in saved), files)
        self.assertEqual(ask("diff", saved[0][1], saved[1][1])["growth"][0]["path"], "Worker::$audit")
        self.assertEqual({file.stat().st_mode & 0o777 for file in files}, {0o600})

    def test_the_caps_hold_across_watches(self):
        watch, files = self.saved("--keep", 2)
        self.assertEqual(len(files), 2)
        self.assertIn("already has 2 snapshots", watch.errors)
        room = sum(file.stat().st_size for file in files) + 35_000_000
        watch, files = self.saved("--max-disk", room)
        self.assertEqual(len(files), 3)
        self.assertLessEqual(sum(file.stat().st_size for file in files), room)
        self.assertIn("--max-disk", watch.errors)


class InATerminal(unittest.TestCase):
    def test_the_view_has_sparklines_and_ctrl_c_gives_the_verdict(self):
        for environment, rising in ({}, "▁[▁-█]+█"), ({"LANG": "C"}, r"_[-_.:=+*#]+#"):
            with Worker(1, 500) as worker, Terminal(**environment) as terminal:
                terminal.start("watch", worker.pid, "--every", "20ms")
                patterns = [rf"^{rising} +\+[\d.]+ [kM]B  Worker::\$audit", "^    Written at", r"^Not steady:\n(.*\n)*.*Job::\$self"]
                screen = terminal.wait(lambda screen: worker.step() or all(re.search(each, screen, re.M) for each in patterns) and screen, patterns)
                self.assertEqual(screen.count("Ctrl-C gives the verdict"), 1)
                terminal.press("C-c")
                terminal.wait_for(r"resident, \+.* captures\.$")
                self.assertEqual((terminal.status(), terminal.state()), (0, terminal.first_state))
                self.assertNotIn("Ctrl-C gives", terminal.screen())


if __name__ == "__main__":
    reuse_an_id() if sys.argv[1:] == ["reuse"] else unittest.main()
