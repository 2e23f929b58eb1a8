"""The shell in a real terminal."""
import os
import re
import signal
import unittest

from harness import LEAKY, UNKNOT, Target, wait_until
from terminal import Terminal, shop

PROMPT = r"^unknot>\s*\Z"
MORE = r"^-- more.*\s*\Z"


class Shell(unittest.TestCase):
    @classmethod
    def setUpClass(cls):
        cls.php = cls.enterClassContext(shop())
        cls.leaky = cls.enterClassContext(Target(LEAKY))

    def open(self, target, **options):
        self.terminal = self.enterContext(Terminal(**options))
        self.terminal.start(target.pid)
        self.terminal.wait_for(PROMPT)
        return self.terminal

    def clear(self):
        self.terminal.press("C-u", "C-l")
        self.terminal.wait_for(r"\Aunknot>\s*\Z")

    def command(self, line, *patterns):
        self.clear()
        self.terminal.enter(line)
        return self.terminal.wait_for(*patterns, PROMPT)

    def leave(self):
        self.terminal.press("C-d")
        self.assertEqual(self.terminal.status(), 0)
        self.assertEqual(self.terminal.state(), self.terminal.first_state)

    def test_handles_lead_from_a_leak_to_its_objects_on_both_runtimes(self):
        for target, cycles, field in (self.php, "300", r"\$order"), (self.leaky, "1,000", "order"):
            self.open(target, rows=40).wait_for(rf"pid {target.pid}, paused", "is garbage")
            self.command("cycles", rf"^@1 +1\. {cycles} cycles", r"Cut \S*Item(::\$|\.)order")
            items = self.command("@1", r"^@(\d+) +\$?items", r"Order #\d+ at 0x\w+: garbage")[1]
            self.command(f"show @{items}", r"^@1 +\[0\] +\d+ B +\S*Item #")
            self.command("show @1", rf"^@\d +{field} +\S*Order #")
            self.command("why @1", "is garbage")
            self.leave()

    def test_json_has_no_handles(self):
        self.open(self.leaky, rows=60)
        self.command("objects -n 2 --json", r"^\{", '"total": 4,?501')
        self.assertNotIn("@", self.terminal.screen())

    def test_the_target_runs_meanwhile_and_refresh_sees_what_it_did(self):
        with shop() as target:
            self.open(target)
            target.send()
            self.assertEqual((target.read_line(), target.status("TracerPid")), ("done", "0"))
            self.command("cycles", "in 300 cycles")
            self.command("refresh", "paused")
            self.command("show @1", "@1 is from an earlier capture")
            self.command("cycles", "in 310 cycles")
        self.command("refresh", "^unknot: ")
        self.assertIn("the last capture stays", self.terminal.screen("-J"))
        self.command("show @1", "Order #.*: garbage")
        self.leave()

    def test_help_and_suggestions(self):
        self.open(self.leaky, rows=40)
        self.command("help", "^  cycles ", "^  refresh ", "^  quit ", "@3")
        self.command("help cycles", "^usage: cycles", "--fail-over")
        self.command("help refresh", "^usage: refresh")
        self.command("sumary", "did you mean 'summary'")
        self.terminal.enter("exit")
        self.assertEqual(self.terminal.status(), 0)

    def test_completion(self):
        terminal = self.open(self.php)
        (terminal.home / "before noon.snap").touch()
        cases = [("cyc", "cycles"), ("REF", "refresh"), ("help summ", "help summary"),
                 ("cycles --li\tv", "cycles --live"), ("objects --g", "objects --garbage"),
                 ("objects --class strag", "objects --class Straggler"),
                 ("objects --class=Shop\\Pa", "objects --class=Shop\\Parcel"),
                 ("objects --class 'Shop\\It", "objects --class 'Shop\\Item'"), ("objects --class 倉", "objects --class 倉庫"),
                 ("export --format he", "export --format heapsnapshot"), ("diff bef", 'diff "before noon.snap"'),
                 ("export -o bef", 'export -o "before noon.snap"'), ("show bef", "show bef")]
        for typed, completed in cases:
            with self.subTest(typed):
                self.clear()
                terminal.type(typed + "\t!")
                terminal.wait_for(rf"^unknot> {re.escape(completed)} ?!\s*\Z")
        self.clear()
        terminal.type("re\t")
        terminal.wait_for("^reach +refresh")

    def last_row_of_first_page(self, terminal):
        """The header takes more or fewer lines, as its figures wrap."""
        return int(terminal.wait_for(r"^@(\d+) .*\n-- more", r"\A +unknot_gc ", "^ +id +address", "^@1 ")[1])

    def test_long_output_is_paged(self):
        terminal = self.open(self.leaky)
        terminal.enter("objects --all")
        last = self.last_row_of_first_page(terminal)
        terminal.press("Space")
        terminal.wait_for(MORE, f"^@{last + 23} ")
        terminal.press("Enter", "Down")
        terminal.wait_for(rf"^@{last + 25} .*\n-- more")
        terminal.press("q")
        terminal.wait_for(rf"^@{last + 25} .*\nunknot>")
        self.command(f"@{last + 25}", "^ +Count")
        terminal.enter("objects --all")
        terminal.wait_for(MORE)
        terminal.press("a")
        terminal.wait_for(r"^@4501 .*\nunknot>")
        self.leave()

    def test_ctrl_c_drops_the_line_and_stops_output(self):
        terminal = self.open(self.leaky)
        terminal.type("cycl")
        terminal.wait_for("> cycl")
        terminal.press("C-c")
        terminal.wait_for(r"cycl\^C", PROMPT)
        terminal.enter("objects --all")
        last = self.last_row_of_first_page(terminal)
        terminal.press("C-c")
        terminal.wait_for(rf"^@{last} .*\nunknot>")
        self.leave()

    def test_long_work_shows_progress_and_ctrl_c_cancels_it(self):
        with Target(LEAKY) as target:
            terminal = self.open(target)
            os.kill(target.pid, signal.SIGSTOP)  # so it reaches no safe point
            terminal.enter("collect --timeout 1000s")
            terminal.wait_for("^waiting for a")
            terminal.press("C-c")
            terminal.wait_for("cancelled", PROMPT)
            self.command("cycles -n 0", "1,200 cycles")
            self.leave()

    def test_a_paste_runs_each_of_its_lines(self):
        terminal = self.open(self.leaky)
        terminal.tmux("set-buffer", "objects -n 1\nshow @1")
        terminal.tmux("paste-buffer", "-p")
        terminal.press("Enter")
        terminal.wait_for("4,500 more objects", "Count", PROMPT)

    def test_history_is_private_bounded_and_lasts(self):
        terminal = self.open(self.leaky)
        self.command("blocks -n 1", "blocks,")
        self.leave()
        history = terminal.home / ".local/state/unknot/history"
        self.assertEqual(history.read_text(), "blocks -n 1\n")
        history.write_text("top\n" * 5000 + "blocks -n 1\n")
        terminal.start(self.leaky.pid)
        terminal.wait_for(PROMPT)
        terminal.press("Up")
        terminal.wait_for(r"^unknot> blocks -n 1\s*\Z")
        self.command("version", r"^unknot \d")
        self.assertEqual(history.read_text().splitlines(), ["top"] * 998 + ["blocks -n 1", "version"])
        self.assertEqual((history.stat().st_mode & 0o777, history.parent.stat().st_mode & 0o777), (0o600, 0o700))
        self.leave()

        terminal.enter(f"echo top | XDG_STATE_HOME=$HOME/piped {UNKNOT} {self.leaky.pid} >/dev/null; "
                       f"XDG_STATE_HOME=$HOME/state {UNKNOT} {self.leaky.pid}")
        terminal.wait_for(PROMPT)
        self.command("version", r"^unknot \d")
        self.assertEqual((terminal.home / "state/unknot/history").read_text(), "version\n")
        self.assertFalse((terminal.home / "piped").exists())

    def test_an_unwritable_state_folder_is_no_error(self):
        self.open(self.leaky, XDG_STATE_HOME="/dev/null/state")
        self.command("version", r"\Aunknot> version\nunknot \S+\nunknot>")
        self.terminal.press("Up")
        self.terminal.wait_for(r"^unknot> version\s*\Z")

    def test_the_terminal_is_given_back_at_the_prompt_and_in_the_pager(self):
        for line, sign in ("", PROMPT), ("objects --all", MORE):
            terminal = self.open(self.leaky)
            terminal.enter(line)
            terminal.wait_for(sign)
            terminal.press("C-z")
            terminal.status()
            self.assertEqual(terminal.state(), terminal.first_state)
            terminal.enter("fg")
            terminal.wait_for(sign)
            self.assertNotEqual(terminal.state(), terminal.first_state)
            os.kill(terminal.foreground(), signal.SIGTERM)
            self.assertEqual(terminal.status(), 128 + signal.SIGTERM)
            self.assertEqual(terminal.state(), terminal.first_state)

    def test_it_resumes_at_fg_when_a_wrapper_has_stopped_first(self):
        for command, sign, leave in ("shell", PROMPT, "quit\r"), ("browse", "Where the memory is", "q"):
            with Terminal() as terminal:
                terminal.enter(f"sh -c '{UNKNOT} {command} {self.leaky.pid}; true'")
                for _ in range(12):
                    terminal.wait_for(sign)
                    wait_until(lambda: terminal.state() != terminal.first_state, "unknot to take the terminal")
                    terminal.press("C-z")
                    wait_until(lambda: terminal.state() == terminal.first_state, "the terminal to be given back")
                    terminal.wait(lambda _: terminal.foreground() == int(terminal.ask("#{pane_pid}")), "the prompt of sh")
                    terminal.enter("fg")
                wait_until(lambda: terminal.state() != terminal.first_state, "unknot to take the terminal")
                terminal.type(leave)
                self.assertEqual(terminal.status(), 0)


if __name__ == "__main__":
    unittest.main()
