"""--at request-end, on real pools of php-fpm."""
import json
import os
import signal
import tempfile
import unittest
from pathlib import Path

from harness import LEAKY, Target, ask, text, unknot, wait_for_call, wait_until
from php_harness import Script, each_build, extensions, fetched
from pools import Fpm, fastcgi_body, pool
from restrictions import needs_root, without
from terminal import Terminal
from waiters import AT, Case, Waiter, cycles, traced

each_fpm = each_build(["8.2", "8.2-other", "8.3", "8.4"])


class Catching(Case):
    @each_fpm
    def test_a_short_request_is_caught_every_time(self, build):
        with Fpm(build=build) as fpm:
            for count in range(1, 6):
                self.catch(fpm, count)
            self.assertEqual(traced(fpm.pid, *fpm.workers()), [])

    @each_fpm
    def test_every_way_for_a_script_to_end(self, build):
        has_posix = build != "8.3"
        with Fpm(build=build, options=["-d", "display_errors=0", *extensions(build, *["posix"] * has_posix)]) as fpm:
            for how in ["times"] * has_posix + ["finish", "exit", "throw", "fatal", "shutdown"]:
                with self.subTest(how), Waiter("snapshot", fpm.pid, "-o", fpm.folder / "snap") as waiter:
                    response = fpm.get(f"/?cycles=7&how={how}")
                    self.assertIn(f"at the end of GET /?cycles=7&how={how}, paused", waiter.finish()[1])
                    # The function that ends the script leaves one more cycle.
                    self.check(ask("cycles", fpm.folder / "snap"), response, 7 + (how in ("exit", "throw", "fatal")))

    def test_a_cycle_in_a_global_is_live(self):
        with Fpm() as fpm, Waiter("cycles", fpm.pid, "--live") as waiter:
            fpm.get("/")
            report = waiter.finish()[1]
        self.assertIn("No garbage", report)
        self.assertIn("Link --$next--> Link", report)

    @each_fpm
    def test_other_uris_and_requests_without_a_script_are_passed_over(self, build):
        with Fpm("pm.status_path=/status\nping.path=/ping", build=build) as fpm:
            for words in [], ["--uri", "/cart/"]:
                with cycles(fpm.pid, *words) as waiter:
                    self.assertEqual(fpm.get("/cart/", SCRIPT_NAME="/ping"), "pong")
                    self.assertIn("process manager", fpm.get("/cart/", SCRIPT_NAME="/status"))
                    self.assertEqual(fpm.get("/cart/", SCRIPT_FILENAME="/absent.php"), "File not found.\n")
                    if words:
                        fpm.get("/cart?cycles=1")
                    response = fpm.get(f"/{'long' * 1000}/cart/?cycles=2")
                    answer = waiter.answer()
                    self.assertEqual((answer["garbage"]["cycles"], answer["capture"]["pid"]), (2, int(response.split()[0])))

    def test_the_name_is_escaped_and_does_without_request_uri(self):
        with Fpm() as fpm:
            for changes, shown in (({"REQUEST_URI": b"/\x1b[2J\xff%s", "REQUEST_METHOD": "PUT"}, r"PUT /\x1b[2J\xff%s"),
                                   ({"REQUEST_URI": None}, "GET /front.php?cycles=1")):
                with Waiter("summary", fpm.pid) as waiter:
                    fpm.get("/?cycles=1", **changes)
                    self.assertIn(f", at the end of {shown}, paused ", waiter.finish()[1])

    def test_a_connection_that_is_kept_alive(self):
        with Fpm() as fpm, fpm.connect() as client:
            fpm.send(client, "/first", keep_alive=True)
            worker = int(fastcgi_body(client).split()[0])
            for count in 1, 2:
                wait_for_call(worker, "read", "poll")
                with cycles(worker) as waiter:
                    self.assertIn(f"in worker {worker}", waiter.notice)
                    fpm.send(client, f"/?cycles={count}", keep_alive=True)
                    response = fastcgi_body(client)
                    self.check(waiter.answer(), response, count)

    def test_a_request_that_is_under_way(self):
        with Fpm("pm.max_children=1") as fpm, fpm.connect() as client:
            (worker,), fifo = fpm.workers(), fpm.folder / "fifo"
            os.mkfifo(fifo)
            fpm.send(client, uri := f"/?cycles=3&how=wait&fifo={fifo}")
            with open(fifo, "w") as writer:
                wait_for_call(worker, "read")
                self.assertEqual(ask("cycles", worker)["capture"]["request"]["ended"], False)
                self.assertIn(f", during GET {uri[:50]}", text("summary", worker))
                with cycles(fpm.pid) as waiter:
                    print("on", file=writer, flush=True)
                    self.assertEqual(response := fastcgi_body(client), f"{worker} {uri} on\n")
                    self.check(waiter.answer(), response, 3)

    @each_fpm
    def test_a_worker_that_is_forked_for_one_request(self, build):
        with Fpm("pm=ondemand\npm.max_requests=1", build=build) as fpm:
            for count in range(1, 4):
                self.catch(fpm, count)
            with Waiter("shell", fpm.pid) as shell:
                response = fpm.get("/?cycles=9")
                wait_until(lambda: int(response.split()[0]) not in fpm.workers(), "the worker's exit")
                shell.process.stdin.write(f"snapshot -o {fpm.folder}/snap\nstacks\n".encode())
                code, output, errors = shell.finish()
            self.assertEqual((code, errors), (0, ""))
            self.assertIn("times", output)
            self.check(ask("cycles", fpm.folder / "snap"), response, 9)

    @needs_root
    def test_a_worker_that_exits_is_read_without_the_right_to_open_its_shared_memory(self):
        with Fpm("pm.max_requests=1") as fpm, cycles(fpm.pid, before=without("sys_admin", "checkpoint_restore")) as waiter:
            response = fpm.get("/?cycles=4")
            answer = waiter.answer()
        answer["warnings"] = [warning for warning in answer["warnings"] if "CAP_CHECKPOINT_RESTORE" not in warning]
        self.check(answer, response, 4)

    def test_the_wait_goes_on_across_a_reload(self):
        with Fpm() as fpm, cycles(fpm.pid) as waiter:
            fpm.master.send_signal(signal.SIGUSR2)
            wait_until(lambda: fpm.log().count("ready to handle") == 2, "the reload")
            response = fpm.get("/?cycles=5")
            self.check(waiter.answer(), response, 5)

    def test_an_inherited_disposition_of_sigchld(self):
        with Fpm() as fpm:
            self.catch(fpm, 1, preexec_fn=lambda: signal.signal(signal.SIGCHLD, signal.SIG_IGN))

    def test_a_name_stands_for_a_pool_or_a_master(self):
        with Fpm("pm.max_requests=1", "pm.max_requests=1") as fpm:
            self.assert_refused(["cycles", f"name:pool {fpm.tag}", *AT], "4 processes match")
            with cycles(f"name:pool {fpm.tag}1") as waiter:
                for _ in range(5):
                    fpm.get("/?cycles=1", 0)
                response = fpm.get("/?cycles=2", 1)
                self.check(waiter.answer(), response, 2)
            with cycles(f"name:^php-fpm.*{fpm.tag}", "--uri", "last") as waiter:
                for number in 0, 1, 0, 1, 0:
                    fpm.get("/?cycles=1", number)
                response = fpm.get("/last?cycles=3")
                self.check(waiter.answer(), response, 3)

    def test_diff_compares_a_file_or_a_request_with_the_next(self):
        with Fpm() as fpm:
            with Waiter("snapshot", fpm.pid, "-o", fpm.folder / "snap") as waiter:
                fpm.get("/?cycles=1")
                self.assertEqual(waiter.finish()[0], 0)
            for first, counts in (fpm.folder / "snap", [30]), (fpm.pid, [1, 30]):
                with Waiter("diff", first, fpm.pid, "--json") as waiter:
                    for count in counts:
                        fpm.get(f"/?cycles={count}")
                        if count == 1:
                            waiter.expect_notice()
                    answer = waiter.answer()
                self.assertEqual([answer[side]["request"]["uri"] for side in ("before", "after")], ["/?cycles=1", "/?cycles=30"])
                self.assertEqual(answer["groups"][0]["count_change"], 29)
            with Waiter("diff", fpm.folder / "snap", fpm.pid) as waiter:
                fpm.get("/later")
                self.assertRegex(waiter.finish()[1], r"(?s)at the end of GET /later, .*snap \(GET /\?cycles=1\)")

    def test_refresh_in_the_shell_waits_again(self):
        with Fpm() as fpm, Waiter(fpm.pid) as shell:
            first = fpm.get("/?cycles=1")
            shell.process.stdin.write(b"cycles --json\nrefresh\ncycles --json\ncycles --uri x\n")
            shell.expect_notice()
            second = fpm.get("/?cycles=2")
            _, output, errors = shell.finish()
        answer, end = json.JSONDecoder().raw_decode(output)
        self.check(answer, first, 1)
        self.check(json.loads(output[end:]), second, 2)
        self.assertIn("--uri holds for the whole shell", errors)

    def test_refresh_in_the_browser_waits_again(self):
        with Fpm() as fpm, Terminal(120) as terminal:
            terminal.start("browse", fpm.pid, *AT)
            terminal.wait_for("waiting up to 60")
            fpm.get("/first")
            terminal.wait_for("at the end of GET /first", "Overview")
            terminal.press("r")
            terminal.wait_for("waiting for a request")
            wait_until(lambda: len(traced(*fpm.workers())) == 2, "the attach")
            self.assertNotIn("waiting up to", terminal.screen())
            fpm.get("/second")
            terminal.wait_for("at the end of GET /second")


class Refusals(Case):
    def test_no_request_comes(self):
        with Fpm() as fpm:
            done = unknot("cycles", fpm.pid, *AT, "--timeout", 50)
        self.assertEqual((done.returncode, done.stdout), (1, ""))
        self.assertTrue(done.stderr.endswith(
            "unknot: no request ended within 50 ms; send one while unknot waits, or allow more time with --timeout\n"), done.stderr)

    def test_ctrl_c_says_what_was_passed_over(self):
        with Fpm("ping.path=/ping") as fpm, \
                cycles(fpm.pid, "--uri", "/cart", preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)) as waiter:
            self.assertIn(f"a request with '/cart' in its URI, in the workers of process {fpm.pid} (2 now)", waiter.notice)
            self.assertIn("other requests run slower", waiter.notice)
            for uri in "/a", "/b", "/c":
                fpm.get(uri)
            fpm.get("/ping", SCRIPT_NAME="/ping")
            waiter.process.send_signal(signal.SIGINT)
            self.assert_fails(waiter.finish(), "stopped waiting", "passed over 3 other requests, the last for /c",
                              "1 request ran no script", code=-signal.SIGINT)

    def test_the_target_exits(self):
        with Fpm() as fpm:
            with cycles(worker := fpm.workers()[0]) as waiter:
                os.kill(worker, signal.SIGKILL)
                self.assert_fails(waiter.finish(), f"worker {worker} exited", "give its master's id")
            with cycles(fpm.pid) as waiter:
                fpm.master.terminate()
                self.assert_fails(waiter.finish(), f"the master, process {fpm.pid}, exited")

    def test_another_tracer_is_named(self):
        with Fpm() as fpm, cycles(fpm.workers()[1]) as first:
            self.assert_refused(["cycles", fpm.pid, *AT], f"unknot (pid {first.process.pid}) is tracing it")

    def test_other_targets_are_told_what_to_do_instead(self):
        with tempfile.TemporaryDirectory() as folder:
            with Script("8.2", "leak.php") as script:
                self.assert_refused(["cycles", script.pid, *AT], "command-line PHP", "unknot run")
                text("snapshot", script.pid, "-o", f"{folder}/snap")
            self.assert_refused(["cycles", f"{folder}/snap", *AT], "is a file", code=2)
            with Target(LEAKY) as leaky:
                self.assert_refused(["cycles", leaky.pid, *AT], "needs php-fpm", "leave --at out")
            fetched("8.1")
            with pool("8.1", Path(folder)) as (master, _):
                for target in master, f"name:php-cgi.*{folder}":
                    self.assert_refused(["cycles", target, *AT], "runs PHP as cgi-fcgi", "unknot run")

    def test_the_other_options_need_at(self):
        for words in ["--uri", "/"], ["--timeout", 5]:
            self.assert_refused(["cycles", os.getpid(), *words], f"takes {words[0]} only with --at request-end", code=2)


if __name__ == "__main__":
    unittest.main()
