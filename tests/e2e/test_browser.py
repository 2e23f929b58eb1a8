"""What the browser shows and how its keys work, in a real terminal of 80 by 24."""
import re
import signal
import unittest

from harness import LEAKY, Target, ask, text
from terminal import Terminal, crowd, shop

IDLE = r"q quit\s*\Z"


class BrowserTest(unittest.TestCase):
    @classmethod
    def setUpClass(cls):
        cls.php = cls.enterClassContext(shop(1000)).pid
        cls.leaky = cls.enterClassContext(Target(LEAKY)).pid

    def open(self, target, **options):
        self.terminal = self.enterContext(Terminal(**options))
        self.terminal.start("browse", target)
        self.terminal.wait_for("Where the memory is", IDLE)
        return self.terminal

    def press(self, keys, *patterns):
        self.terminal.press(*keys.split())
        return self.terminal.wait_for(*patterns)

    def search(self, query, *patterns):
        self.terminal.enter("/" + query)
        return self.terminal.wait_for(*patterns)


class Pages(BrowserTest):
    def test_the_first_screen_says_what_to_change(self):
        self.open(self.leaky).wait_for("in 1,200 cycles of 2 shapes", r"Cut Item\.order", r"\d\. +368\.0 kB +Item\.order")
        self.open(self.php).wait_for("in 300 cycles", r"Cut Shop\\Item::\$order")
        self.press("Enter", "is garbage", "cut here", "WeakReference")
        self.open(self.enterContext(shop(50_000)).pid).wait_for(r" 1\. +[\d.]+ MB +Shop\\Cache::\$parcels, 50,000")

    def test_many_cuts_do_not_crowd_the_holders_off_the_first_screen(self):
        script = "for ($i = 0, $a = new stdClass; $i < 30; $i++) $a->{'way' . chr(65 + $i % 26)} = $a; unset($a);"
        with Target("php", "-n", "-r", script + 'echo "ready\n"; fgets(STDIN);') as target:
            self.assertNotIn("And cut", self.open(target.pid).wait_for("takes 26 cuts", r"Cut stdClass").string)

    def test_every_tab_on_both_runtimes(self):
        for pid, block, explicit in (self.leaky, "block", r"leaky\.c:\d+"), (self.php, "chunk", "compiled code"):
            self.open(pid)
            signs = [("Cycles", "cut here"), ("Holders", r"1\. +[\d.]+ [kM]B"), ("Objects", r"id +address"),
                     ("Heap map", f"{block}s?, shaded"), ("Pins", "pinned, which keeps"), ("Explicit", explicit),
                     ("Overview", "Where the memory is")]
            for name, sign in signs:
                self.press("Tab", f"^─ {name} ", sign, f"pid {pid}")
            self.press("BTab", "^─ Explicit ")
            self.press("3", "^─ Holders ")
            self.press("q", "")
            self.assertEqual(self.terminal.status(), 0)

    def test_a_cycle_is_a_loop_with_its_cut_marked(self):
        self.open(self.leaky)
        loop = ["┌─► Order", "│     │ items[*]", "│     ▼", "│   Item", "│     ╳ order  ◄── cut here", "└─────┘"]
        self.press("2", "\n +".join(map(re.escape, loop)))
        self.press("Down Down Enter", r"Cycles › Item #\d+ ")
        self.press("BSpace f", "live ones too", "Still reachable", r"^> 1\. 25 cycles")

    def test_enter_follows_fields_and_referrers_and_backspace_returns(self):
        for pid in self.leaky, self.php:
            self.open(pid)
            order = self.press("2 Enter", r"Cycles › (\S*Order #\d+) ", r"^> \$?items")[1]
            self.press("Enter", r"^> \[0\] +\d+ B +\S*Item #")
            item = self.press("Right", r"› (\S*Item #\d+) ─", "^  referrer")[1]
            self.press("Left h", rf"Cycles › {re.escape(order)} ─", r"^> \$?items")
            self.press("j j" if pid == self.leaky else "j", rf"^> {re.escape(item)} +\S*order")
            self.press("l", rf"{re.escape(order)} › {re.escape(item)} ─")
            self.press("w", "is garbage", "cut here")
            self.press("BSpace BSpace BSpace", "^─ Cycles ─")

    def test_the_heap_map_goes_from_blocks_to_an_object(self):
        for pid, block, line in (self.leaky, "block", "line"), (self.php, "chunk", "page"):
            self.open(pid)
            blocks = ask("blocks", pid)["blocks"]
            self.press("5 End", f"^  {block} {len(blocks) - 1} at {blocks[-1]['address']}", "[░▒▓█]{6}")
            lines = ask("lines", pid, 0)["lines"]
            marks = {"free": "·", "live": "■", "garbage": "×", "pinned": "P"}
            self.press("Home Enter", f"› {block} 0 ", f"^  {line} 0 at")
            drawn = "".join(re.findall(r"^ +\d+ ([][ ·■×P]+)$", self.terminal.screen(), re.MULTILINE))
            self.assertEqual(re.sub(r"[][ ]", "", drawn), "".join(marks[each["state"]] for each in lines))
            self.press("Down Right l j k", f"^  {line} 34 at {lines[34]['address']}")
            start = self.search(": garbage", rf"^  {line} \d+ at (0x\w+): garbage")[1]
            first = next(each for each in ask("map", pid, 0)["allocations"]
                         if int(each["address"], 16) + each["bytes"] > int(start, 16))
            self.press("Enter", "object map", f"^> {first['address']} ")
            self.press("Enter", f"{first['owner']}: garbage")
            self.press("m", rf"^  {line} \d+ at 0x\w+: ", rf"› {block} \d+ ─")

    def test_a_class_leads_to_its_objects_and_f_keeps_the_garbage(self):
        self.open(self.leaky)
        self.search("  Order", r"^> .* 1,025 +1,000 +Order")
        self.press("Enter", "› Order ─.* 1 of 1,025")
        self.press("f", "Order, garbage only ─.* 1 of 1,000")

    def test_arrows_vi_keys_and_page_keys(self):
        self.open(self.leaky)
        rows = ask("objects", self.leaky)["objects"]
        moves = [("4", 1), ("Down", 2), ("j", 3), ("NPage", 22), ("Space", 41), ("C-f", 60), ("C-d", 70), ("Up", 69),
                 ("k", 68), ("PPage", 49), ("b", 30), ("C-u", 20), ("End", 4501), ("C-b", 4482), ("g", 1), ("G", 4501),
                 ("Home", 1), ("NPage " * 30, 571)]
        for keys, row in moves:
            self.press(keys, f" {row:,} of 4,501 ", rf"^> {rows[row - 1]['id']} ", "^ +id +address")

    def test_a_wide_row_unfolds_under_the_cursor_and_its_table_scrolls_sideways(self):
        self.open(self.php, columns=60)
        self.press("6", r"^> slot .*›\n {6}.*bytes", "< > sideways")
        self.press("Down", r"^  slot .*›\n(?! {6})")
        self.press("> " * 40, r"\d+ slots of \d+ bytes$")
        self.press("< " * 40, "^  cause")

    def test_the_keys_are_listed_on_one_screen(self):
        self.open(self.php)
        self.press("?", "› Keys", "^  Enter ", "^  Backspace", "^  /", "^  r ", "^  q")
        self.press("?", "^─ Overview ─")
        self.press("x", "x does nothing here")

    def test_r_captures_again_and_a_failure_keeps_the_capture(self):
        with shop() as target:
            self.open(target.pid)
            self.press("4 Enter", "倉庫 #1 at")
            self.press("2", "in 300 cycles")
            target.send()
            self.assertEqual((target.read_line(), target.status("TracerPid")), ("done", "0"))
            self.press("r", "in 310 cycles", r"Captured again: in use \+.*, garbage \+")
            self.press("4", "倉庫 #1 at")
        self.press("r", "Still the last capture")
        self.press("1", "in 310 cycles", IDLE)

    def test_an_object_that_was_freed_says_so(self):
        with Target(LEAKY) as target:
            self.open(target.pid)
            self.press("2 Enter", ": garbage")
            text("collect", target.pid)
            self.press("r", "has been freed")
            self.press("BSpace", "No garbage cycles")

    def test_a_snapshot_opens_too(self):
        terminal = self.terminal = self.enterContext(Terminal())
        text("snapshot", self.leaky, "-o", terminal.home / "shop.snap")
        terminal.start("browse", "shop.snap")
        terminal.wait_for("from shop.snap", "1,200 cycles")
        self.press("r", "Captured again: as much")

    def test_the_shell_lends_it_its_capture(self):
        terminal = self.terminal = self.enterContext(Terminal())
        terminal.start(self.leaky)
        terminal.wait_for("^unknot>")
        terminal.enter("objects -n 1")
        for keys, answer in ("q", "Count 3"), ("r", "earlier capture"):
            terminal.enter("browse")
            terminal.wait_for("Where the memory is", IDLE)
            if keys == "r":
                self.press("r", "Captured again")
            self.press("q", r"^unknot> browse\nunknot>\s*\Z")
            terminal.enter("show @1")
            terminal.wait_for(answer, r"^unknot>\s*\Z")
        terminal.press("C-d")
        self.assertEqual((terminal.status(), terminal.state()), (0, terminal.first_state))


class LongLists(BrowserTest):
    PARCELS = 50_000

    def test_search_reaches_rows_that_were_never_shown(self):
        for make in shop, crowd:
            pid = self.enterContext(make(self.PARCELS)).pid
            rows = ask("objects", pid)["objects"]
            straggler = next(place for place, row in enumerate(rows) if row["class"].endswith("Straggler"))
            self.open(pid)
            self.press("4", "1 of 50,")
            self.search("STRAGG", rf" {straggler + 1:,} of ", "^> .*Straggler")
            self.press("n", "the only match")
            self.search(f"#{rows[30_000]['id']}", " 30,001 of ")
            self.search(rows[40_000]["address"], " 40,001 of ")
            self.search("no such thing", "Not found on this page: no such thing")

            self.press("3 Enter", "1 of 50,000")
            self.search("4999]", r"^> \[4999\]")
            self.press("n n n", r"^> \[34999\]")
            self.press("N", r"^> \[24999\]")
            self.press("Home N", r"^> \[44999\]", "went on from the end")
            self.press("Enter", r"^  \$?number +44999")
            self.press("BSpace End", r"^  \[49999\]", "^> .*parcels")

    def test_keys_typed_ahead_wait_for_their_rows(self):
        self.open(self.enterContext(shop(self.PARCELS)).pid)
        self.terminal.type("3\rjj\r")
        self.terminal.wait_for(r"^  \$number +2$")

    def test_long_work_shows_progress_while_keys_are_answered_and_can_be_cancelled(self):
        terminal = self.open(self.enterContext(shop(1_000_000)).pid)
        log = terminal.home / "output"
        terminal.tmux("pipe-pane", f"cat >{log}")
        self.press("3 Enter", "1 of 1,000,000", IDLE)
        self.search("no such thing", "Not found")
        terminal.wait(lambda _: b"searching..." in log.read_bytes(), "progress in the output")
        for cancel in "Escape", "j":
            self.press(f"n {cancel}", IDLE)

    def test_keys_are_answered_during_a_capture_and_escape_cancels_it(self):
        target = self.enterContext(crowd(10))
        terminal = self.open(target.pid)
        target.process.send_signal(signal.SIGUSR1)
        self.assertEqual(target.read_line(), "busy")
        self.press("r ?", "› Keys", "waiting for a quiet moment")
        self.press("Escape", "Still the last capture: cancelled")
        self.press("r", "waiting for a quiet moment")
        target.process.send_signal(signal.SIGUSR1)
        terminal.wait_for("Captured again")


if __name__ == "__main__":
    unittest.main()
