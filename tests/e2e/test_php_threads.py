"""A server that embeds a thread-safe PHP, with a heap for each thread."""
import json
import os
import unittest

from harness import Target, ask, text, unknot, wait_until
from php_harness import EMBEDDED, SCRIPTS, each_build, php, readers
from runs import RunTest


class Server(Target):
    """tests/builds/threads.c. `waiting` of its threads run leak.php, and wait in it."""

    def __init__(self, build, script="leak.php", waiting=1, **settings):
        super().__init__(php(build), SCRIPTS / script, env=environment(**settings))
        self.waiting = waiting

    def __enter__(self):
        super().__enter__()
        wait_until(lambda: len(readers(self.pid)) == self.waiting, "the threads to wait")
        self.threads = readers(self.pid)
        return self


def environment(**settings):
    return {**os.environ, **{name: str(value) for name, value in settings.items()}}


class Threads(RunTest):
    @each_build(EMBEDDED)
    def test_reports_cover_all_heaps_and_merge_like_findings(self, build):
        with Server(build, waiting=3, THREADS=3) as server:
            text("snapshot", server.pid, "-o", self.folder / build)
            for source in server.pid, self.folder / build:
                report = ask("cycles", source)
                self.assertEqual(([group["count"] for group in report["groups"]], report["warnings"]), ([900], []))
                self.assertIn("3 requests", report["runtime"]["mode"])
                findings = ask("top", source)["findings"]
                for part in "Knot::tie()::$tied", "table of objects", "garbage cycles":
                    self.assertEqual(len([row for row in findings if part in row["what"]]), 1, part)
                # The untouched rest of each thread's only chunk is no waste.
                self.assertLess(sum(row["bytes"] for row in findings if row["kind"] == "unused"), 1 << 20)
                self.assertLessEqual(set(server.threads), {block["thread"] for block in ask("blocks", source)["blocks"]})
                self.assertEqual([thread["id"] for thread in ask("stacks", source)["threads"] if thread["script"]],
                                 server.threads)

    @each_build(EMBEDDED)
    def test_one_thread_can_be_picked(self, build):
        with Server(build, waiting=3, THREADS=3) as server:
            for thread in server.threads:
                self.assertEqual(ask("cycles", server.pid, "--thread", thread)["garbage"]["objects"], 300)
                self.assertEqual(ask("show", server.pid, "#301", "--thread", thread)["thread"], thread)
            self.assertRegex(unknot("cycles", server.pid, "--thread", server.pid).stderr, "idle|no request")
            self.assertIn("has no thread 1;", unknot("cycles", server.pid, "--thread", 1).stderr)

    def test_an_ambiguous_id_names_the_choices(self):
        with Server("8.2-embed", waiting=2, THREADS=2) as server:
            done = unknot("why", server.pid, "#301")
            self.assertEqual((done.returncode, done.stdout), (1, ""))
            for thread in server.threads:
                address = ask("show", server.pid, "#301", "--thread", thread)["address"]
                self.assertIn(f"Knot {address} in thread {thread}", done.stderr)
                self.assertEqual(ask("why", server.pid, address)["path"], "Knot::$kept")

    @each_build(EMBEDDED)
    def test_idle_threads_are_normal(self, build):
        with Server(build, THREADS=4, OTHERS="idle") as server:
            report = ask("cycles", server.pid)
            self.assertEqual((report["garbage"]["objects"], report["warnings"]), (300, []))
            self.assertEqual(ask("why", server.pid, "#301")["path"], "Knot::$kept")

    @each_build(EMBEDDED)
    def test_threads_and_requests_that_start_and_end_are_normal(self, build):
        for more in {}, {"RESTART": 1}:
            with Server(build, THREADS=3, OTHERS=SCRIPTS / "short_request.php", REQUESTS=0, **more) as server:
                for _ in range(15):
                    classes = [row["class"] for row in ask("objects", server.pid, "--garbage")["objects"]]
                    self.assertEqual((classes.count("Knot"), set(classes) - {"stdClass"}), (300, {"Knot"}))
                self.assertIsNone(server.process.poll())

    def test_busy_threads_have_nothing_live_called_garbage(self):
        with Server("8.2-embed", "busy.php", waiting=0, THREADS=3) as server:
            seen = set()
            for _ in range(60):
                done = unknot("objects", server.pid, "--garbage", "--json")
                self.assertEqual(done.returncode, 0, done.stderr)
                seen |= {row["class"] for row in json.loads(done.stdout)["objects"]}
        self.assertEqual(seen, {"Trash", "FinalisedTrash"})

    def test_a_thread_in_its_collector_does_not_block_the_others(self):
        with Server("8.2-embed", THREADS=3, OTHERS=SCRIPTS / "collecting.php") as server:
            def warnings():
                report = ask("cycles", server.pid)
                self.assertEqual(report["garbage"]["objects"], 300)
                return "".join(report["warnings"])
            wait_until(lambda: "collector" in warnings(), "a report that leaves a thread out")
            self.assertEqual(ask("cycles", server.pid, "--thread", *server.threads)["warnings"], [])

    @each_build(EMBEDDED)
    def test_run_reports_the_request_with_the_most_garbage(self, build):
        report, _ = self.run_program(php(build), SCRIPTS / "short_request.php",
                                     env=environment(THREADS=3, REQUESTS=2, OTHERS=SCRIPTS / "leak.php"))
        self.assert_ending(report, "shutdown", 300)


if __name__ == "__main__":
    unittest.main()
