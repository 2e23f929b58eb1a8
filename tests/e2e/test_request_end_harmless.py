"""A pool of php-fpm serves as usual, whatever happens while unknot waits for the end of a request."""
import os
import random
import signal
import socket
import subprocess
import tempfile
import threading
import time
import unittest

from harness import PATIENCE, UNKNOT, unknot, wait_for_call, wait_until
from php_harness import extensions
from pools import Fpm, fastcgi_body
from waiters import AT, Case, cycles, status, traced



class NoHarm(Case):
    def test_clients_get_their_answers_whenever_unknot_is_killed(self):
        seed = int(os.environ.get("UNKNOT_SEED", 1))
        chance, done, wrong, served = random.Random(seed), threading.Event(), [], []

        def load(fpm, number):
            while not done.is_set():
                try:
                    response = fpm.get(uri := f"/{len(served)}?cycles=50&how=signals&ballast=3000000", number)
                    (served if response.split()[1:] == [uri] else wrong).append(response)
                except (AssertionError, OSError) as error:
                    wrong.append(error)

        with Fpm("", "pm=ondemand\npm.max_requests=2", options=extensions("8.2", "posix")) as fpm:
            steady = fpm.workers()
            clients = [threading.Thread(target=load, args=(fpm, number)) for number in (0, 1)]
            for client in clients:
                client.start()
            try:
                for _ in range(80):
                    # It is killed while it attaches, while it passes requests over, or around its copy.
                    words = chance.choice([[], ["--uri", "absent"]])
                    with subprocess.Popen([UNKNOT, "cycles", str(fpm.pid), *AT, *words], stdout=subprocess.DEVNULL,
                                          stderr=subprocess.DEVNULL) as tool:
                        while tool.poll() is None and not traced(fpm.pid):
                            time.sleep(0.0002)
                        time.sleep(chance.uniform(0, 0.03) * chance.random())
                        tool.kill()
                    self.assertIn(tool.returncode, (0, -signal.SIGKILL))
            finally:
                done.set()
                for client in clients:
                    client.join()
            self.assertEqual(wrong, [], f"seed {seed}")
            self.assertTrue(served)
            self.assertEqual(traced(fpm.pid, *steady), [])
            self.assertNotRegex(fpm.log(), "on signal|ERROR|exited with code [^0]")
            self.assertFalse({"T", "t"} & {status(pid, "State") for pid in steady})

    def test_a_blocked_receive_is_not_cut_short(self):
        with Fpm("pm.max_children=1", options=extensions("8.2", "sockets")) as fpm, socket.socket(socket.AF_UNIX) as peer:
            peer.bind(str(fpm.folder / "peer"))
            peer.listen()
            for flags, early, late in (0, b"", b"ab"), (socket.MSG_WAITALL, b"a", b"b"):
                with fpm.connect() as client:
                    fpm.send(client, f"/?how=receive&peer={fpm.folder}/peer&flags={flags:d}")
                    with peer.accept()[0] as connection:
                        connection.sendall(early)
                        wait_for_call(*fpm.workers(), "recvfrom")
                        self.assertIn("no request ended", unknot("cycles", fpm.pid, *AT, "--timeout", 100).stderr)
                        connection.sendall(late)
                        self.assertRegex(fastcgi_body(client), " 2 ab$")

    def test_signals_arrive_and_job_control_holds(self):
        with Fpm() as fpm, cycles(fpm.pid) as waiter:
            killed, suspended = fpm.workers()
            os.kill(killed, signal.SIGTERM)
            wait_until(lambda: f"child {killed} exited on signal 15" in fpm.log(), "the worker's end")
            os.kill(suspended, signal.SIGSTOP)
            wait_until(lambda: f"child {suspended} stopped" in fpm.log(), "the master to hear of the stop")
            os.kill(suspended, signal.SIGCONT)
            for worker in set(fpm.workers()) - {suspended}:
                os.kill(worker, signal.SIGKILL)
                # Until it has run again, it may still accept a connection.
                wait_until(lambda: f"child {worker} exited" in fpm.log(), "the worker's end")
            response = fpm.get("/?cycles=1")
            self.check(waiter.answer(), response, 1)

    def test_a_worker_that_was_suspended_stays_so(self):
        with Fpm() as fpm:
            suspended = fpm.workers()[0]
            os.kill(suspended, signal.SIGSTOP)
            wait_until(lambda: status(suspended, "State") == "T", "the stop")
            self.catch(fpm, 1)
            wait_until(lambda: status(suspended, "State") == "T", "the stop to hold")
            os.kill(suspended, signal.SIGCONT)

    def test_the_children_of_a_script_are_not_traced(self):
        with Fpm("pm=ondemand\nenv[PATH]=/usr/bin:/bin") as fpm:
            self.assertRegex(self.catch(fpm, 1, "&how=child"), r"TracerPid:\s0\n$")

    def test_the_limit_on_the_pause_holds(self):
        with Fpm() as fpm:
            with cycles(fpm.pid, "--max-pause", 1) as waiter:
                self.assertIn("ballast", fpm.get("/?ballast=100000000"))
                self.assert_fails(waiter.finish(), "could not be copied within --max-pause 1 ms")
            with cycles(fpm.pid, "--max-pause", f"{PATIENCE}s") as waiter:
                response = fpm.get("/?cycles=1")
                self.check(waiter.answer(), response, 1)

    def test_the_slow_log_does_not_end_the_wait_or_the_request(self):
        with tempfile.NamedTemporaryFile() as slow, Fpm(f"request_slowlog_timeout=1\nslowlog={slow.name}") as fpm, \
                cycles(fpm.pid) as waiter, fpm.connect() as client:
            os.mkfifo(fifo := fpm.folder / "fifo")
            fpm.send(client, f"/?cycles=1&how=wait&fifo={fifo}")
            wait_until(lambda: "executing too slow" in fpm.log(), "the slow log")
            fifo.write_text("on\n")
            response = fastcgi_body(client)
            self.check(waiter.answer(), response, 1)

    def test_ctrl_z_lets_the_workers_go_and_fg_waits_again(self):
        with Fpm() as fpm, cycles(fpm.pid, preexec_fn=os.setpgrp) as waiter:
            waiter.process.send_signal(signal.SIGTSTP)
            wait_until(lambda: status(waiter.process.pid, "State") == "T", "the stop")
            wait_until(lambda: not traced(fpm.pid, *fpm.workers()), "the release")
            self.assertIn("/meanwhile", fpm.get("/meanwhile"))
            waiter.process.send_signal(signal.SIGCONT)
            waiter.expect_notice()
            response = fpm.get("/?cycles=2")
            self.check(waiter.answer(), response, 2)


if __name__ == "__main__":
    unittest.main()
