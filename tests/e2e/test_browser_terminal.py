"""The browser on terminals of every kind and size, and how it gives them back."""
import os
import re
import signal
import unittest
from pathlib import Path

from harness import UNKNOT, unknot, wait_until
from test_browser import IDLE, BrowserTest
from terminal import Terminal, crowd

TOUR = "2 Enter Enter w 3 End 4 NPage Enter m Enter 5 End Enter Down 6 7 ? ? 1"
COLOUR = re.compile(r"\x1b\[([\d;]*;)?[349][0-8](;[\d;]*)?m")


class Terminals(BrowserTest):
    def assert_given_back(self, status):
        self.assertEqual(self.terminal.status(), status)
        self.assertEqual(self.terminal.state(), self.terminal.first_state)
        self.assertNotIn("Overview", self.terminal.screen())
        self.assertNotIn("\x1b[", self.terminal.screen("-e"))

    def test_it_is_given_back_on_q_and_ctrl_c(self):
        for key in "q", "C-c":
            self.assertNotEqual(self.open(self.leaky).state(), self.terminal.first_state)
            self.terminal.press(key)
            self.assert_given_back(0)

    def test_it_is_given_back_on_a_signal(self):
        for number in signal.SIGTERM, signal.SIGHUP, signal.SIGQUIT, signal.SIGSEGV, signal.SIGABRT:
            with self.subTest(number.name):
                terminal = self.terminal = self.enterContext(Terminal(ASAN_OPTIONS="handle_segv=0"))
                terminal.enter("ulimit -c 0")
                terminal.start("browse", self.leaky)
                terminal.wait_for("Where the memory is", IDLE)
                os.kill(terminal.foreground(), number)
                self.assert_given_back(128 + number)

    def test_it_is_given_back_across_ctrl_z(self):
        terminal = self.open(self.leaky)
        self.press("2", "cut here")
        terminal.press("C-z")
        self.assert_given_back(128 + signal.SIGTSTP)
        terminal.resize(100, 30)
        terminal.enter("fg")
        terminal.wait_for("^─ Cycles ─.{90}$", "cut here", IDLE)
        self.press("4 Down", " 2 of 4,501")
        self.assertEqual(terminal.ask("#{alternate_on} #{cursor_flag}"), "1 0")
        terminal.press("q")
        self.assert_given_back(0)

    def test_ctrl_z_during_a_capture_leaves_the_target_running(self):
        target = self.enterContext(crowd(10))
        terminal = self.open(target.pid)
        target.process.send_signal(signal.SIGUSR1)
        self.assertEqual(target.read_line(), "busy")  # so it is stopped again and again
        self.press("r", "waiting for a quiet moment")
        for _ in range(10):
            terminal.press("C-z")
            terminal.status()
            self.assertEqual(target.status("TracerPid"), "0")
            terminal.enter("fg")
            terminal.wait_for("Where the memory is")

    def test_it_ends_with_its_terminal_even_under_nohup(self):
        with Terminal() as terminal:
            terminal.enter(f"trap '' HUP; {UNKNOT} browse {self.leaky}")
            terminal.wait_for("Where the memory is")
            pid = terminal.foreground()

        def ended():
            try:
                return ") Z " in Path(f"/proc/{pid}/stat").read_text()
            except (FileNotFoundError, ProcessLookupError):
                return True
        wait_until(ended, "the browser to end")

    def test_it_follows_a_resize_and_keeps_its_place(self):
        terminal = self.open(self.leaky)
        self.press("2 End", r"^> .* Listener$")
        terminal.resize(132, 43)
        terminal.wait_for("^─ Cycles ─{123}$", "uk_object_set when the Order is done", r"^> .* Listener$", IDLE)
        self.assertEqual(len(terminal.screen().splitlines()), 43)
        terminal.resize(40, 12)
        terminal.wait_for("^ 1  2 Cycles  3  4", IDLE)
        terminal.resize(80, 24)
        terminal.wait_for("7 Explicit", "^─ Cycles .{71}$", IDLE)

    def test_it_survives_tiny_sizes(self):
        terminal = self.open(self.php)
        for size in (1, 1), (2, 3), (200, 2), (3, 60), (20, 6):
            terminal.resize(*size)
            terminal.press(*TOUR.split(), "/", "x", "Enter", "Escape")
        terminal.resize(80, 24)
        self.press("1 1 Home", "Where the memory is", IDLE)
        terminal.press("q")
        self.assertEqual(terminal.status(), 0)

    def test_no_color_is_obeyed(self):
        self.assertRegex(self.open(self.leaky).screen("-e"), COLOUR)
        terminal = self.open(self.leaky, NO_COLOR="1")
        for keys, sign in ("2", r"\[2 Cycles\][^$]*^> 1\."), ("5", r"\[ *\d+% ×\]"), ("Enter", r"\[×\]"):
            self.press(keys, sign)
            self.assertNotRegex(terminal.screen("-e"), COLOUR)

    def test_without_utf8_everything_is_ascii(self):
        terminal = self.open(self.php, LANG="C")
        steps = [("2", r"\+-> Shop\\Order[^X]*X \$order  <-- cut here"), ("5", r"[.:+*#]{6}"), ("Enter", r"g \d+ garbage"),
                 ("4 Enter", re.escape(r"'\u{6771}\u{4eac}\u{306e}\u{5009}\u{5eab}'"))]
        for keys, sign in steps:
            self.press(keys, sign)
            self.assertTrue(terminal.screen().isascii())

    def test_text_from_the_heap_stays_text_and_wide_text_lines_up(self):
        terminal = self.open(self.php)
        self.press("4 Enter", r"^> \$名前   '東京の倉庫'", re.escape(r"  $trick  '\x1b[2J\x1b]0;owned\x07\x0d\x0a%s%n'"),
                   "1 Overview")
        self.assertNotIn("owned", terminal.ask("#{pane_title}"))
        self.press("Down Down", r"^> \$size   7")
        self.search("東京", r"^> \$名前")
        terminal.resize(15, 100)  # tall enough for the rows above, which hold a path of any length
        terminal.wait_for(r"^> \$名前   '東 ›\n  \$trick")

    def test_a_plain_terminal_will_do(self):
        self.open(self.leaky, TERM="vt100")
        self.press("4 End", "4,501 of 4,501")
        self.terminal.press("q")
        self.assert_given_back(0)

    def test_what_cannot_show_it_is_named(self):
        done = unknot("browse", self.leaky)
        self.assertEqual((done.returncode, done.stdout), (1, ""))
        self.assertRegex(done.stderr, r"\Aunknot: the browser needs a terminal.*\n\Z")
        self.assertIn("line 1: the browser needs a terminal", unknot(self.leaky, input="browse\n").stderr)
        cases = [("nonesuch", self.leaky, "does not know the terminal type 'nonesuch'"), ("", self.leaky, "set TERM"),
                 ("dumb", self.leaky, "cannot move its cursor"), ("xterm", "no.snap", "no.snap")]
        for kind, target, cause in cases:
            terminal = self.terminal = self.enterContext(Terminal(200, TERM=kind))
            terminal.start("browse", target)
            terminal.wait_for(f"^unknot: .*{cause}")
            self.assert_given_back(1)


if __name__ == "__main__":
    unittest.main()
