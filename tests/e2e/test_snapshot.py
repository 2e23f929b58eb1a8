"""Snapshots: the same answers without the process or its files, and no harm to older files."""
import lzma
import os
import resource
import shutil
import subprocess
import unittest

from files import OPCACHE, SHOP, InFolder, freeze, without_capture
from harness import LEAKY, PATIENCE, ROOT, UNKNOT, Target, ask, text, unknot


def every_answer(target):
    """Every command that reads a capture, and `show` and `why` on a garbage object and a live one."""
    questions = [["cycles", "--live"], ["summary"], ["top"], ["objects"], ["reach"], ["blocks"], ["pins"],
                 ["explicit"], ["stacks"]]
    objects = ask("objects", target, "--class", "Order")["objects"]
    for address in (objects[0]["address"], objects[-1]["address"]):
        questions += [[command, address] for command in ("show", "why", "lines", "map")]
    return {" ".join(words): without_capture(ask(words[0], target, *words[1:])) for words in questions}


class SameAnswers(InFolder):
    name, options = "saved", ()

    def compare(self, program, *arguments):
        copy = shutil.copy(shutil.which(program), self.folder / "program")
        saved = self.folder / self.name
        with Target(copy, *arguments) as target:
            freeze(target)
            taken = ask("snapshot", target.pid, "-o", saved, *self.options)
            live = every_answer(target.pid)
        os.unlink(copy)
        self.assertGreater(live["cycles --live"]["garbage"]["cycles"], 0)
        for question, answer in every_answer(saved).items():
            self.assertEqual(answer, live[question], question)
        for key in ("pause_ms", "bytes", "pid", "program"):
            self.assertEqual(ask("summary", saved)["capture"][key], taken["capture"][key])
        self.assertEqual(taken["snapshot"]["bytes"], saved.stat().st_size)
        return saved

    def test_our_runtime(self):
        self.assertIn("wait_for_customers", text("stacks", self.compare(LEAKY)))

    def test_our_runtime_with_conservative_roots(self):
        self.assertIn("wait_for_customers", text("pins", self.compare(LEAKY, "--mode=one-bit"), "--all"))

    def test_php(self):
        self.assertIn("php_execute_script", text("stacks", self.compare("php", "-n", SHOP)))

    def test_php_with_its_classes_in_opcaches_shared_memory(self):
        saved = self.compare("php", "-n", *OPCACHE, "-dopcache.memory_consumption=512", SHOP)
        example = ask("objects", saved, "--class", "Order")["objects"][0]["address"]
        self.assertIn("a literal, which opcache keeps", text("show", saved, example))
        self.assertLess(saved.stat().st_size, 100e6)


class SameAnswersInLittleMemory(SameAnswers):
    name, options = "saved.zst", ["--low-memory"]

    def compare(self, program, *arguments):
        saved = super().compare(program, *arguments)
        subprocess.run(["zstd", "--test", "--quiet", saved], check=True)
        return saved


class FormatOne(InFolder):
    """Never make this fixture again: it stands for the snapshots that users have. It is of samples/leaky with
    runtime layout 1, less the read-only pages of the C library, and the figures follow from that source."""

    def test_it_still_gives_its_answers(self):
        saved = self.folder / "saved"
        saved.write_bytes(lzma.decompress((ROOT / "tests/fixtures/leaky-format-1.snapshot.xz").read_bytes()))
        cycles = ask("cycles", saved)
        self.assertEqual((cycles["garbage"]["objects"], cycles["warnings"]), (1000 * 4 + 200 * 2, []))
        self.assertEqual([(group["count"], group["cuts"][0]["edge"]) for group in cycles["groups"]],
                         [(1000, "Item.order"), (200, "Listener.session")])
        self.assertEqual(cycles["capture"]["program"], "/srv/leaky")
        self.assertEqual(ask("top", saved)["holders"][0]["path"], "open_orders")
        self.assertEqual(ask("explicit", saved)["live"], 21)
        (thread,) = ask("stacks", saved)["threads"]
        self.assertEqual([frame["function"] for frame in thread["frames"][:4]],
                         ["poll", "input_has_ended", "wait_for_customers", "main"])
        self.assertIn("wait_for_customers", [pin["function"] for pin in ask("pins", saved)["pins"]])


class TheFile(InFolder):
    def setUp(self):
        super().setUp()
        self.target = self.enterContext(Target(LEAKY))
        self.saved = self.folder / "saved"

    def test_only_its_owner_may_read_it(self):
        self.saved.write_text("older")
        self.saved.chmod(0o644)
        self.assertEqual(unknot("snapshot", self.target.pid, "-o", self.saved, umask=0).returncode, 0)
        self.assertEqual(self.saved.stat().st_mode & 0o777, 0o600)

    def test_the_same_holds_for_a_file_that_the_shell_has_opened(self):
        with open(self.saved, "wb") as output:
            self.saved.chmod(0o644)
            subprocess.run([UNKNOT, "snapshot", str(self.target.pid), "-o", "/dev/stdout"], stdout=output, check=True)
        self.assertEqual(self.saved.stat().st_mode & 0o777, 0o600)

    def test_no_file_is_replaced_by_one_that_more_people_may_read(self):
        for words in ["export", self.target.pid, "--format", "dot", "-o", self.saved], ["run", "-o", self.saved, "--", "php", "-n", "-r", ""]:
            for mode in 0o600, 0o640:
                self.saved.write_text("older")
                self.saved.chmod(mode)
                self.assertEqual(unknot(*words, umask=0).returncode, 0)
                self.assertEqual(self.saved.stat().st_mode & 0o777, mode)

    def test_a_size_limit_spoils_nothing(self):
        self.saved.write_text("older")
        done = unknot("snapshot", self.target.pid, "-o", self.saved,
                      preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (100000, 100000)))
        self.assertEqual((done.returncode, done.stdout), (1, ""))
        self.assertIn("File too large", done.stderr)
        self.assertEqual((list(self.folder.iterdir()), self.saved.read_text()), ([self.saved], "older"))

    def test_the_same_for_the_copy_of_low_memory(self):
        self.saved.write_text("older")
        done = unknot("snapshot", self.target.pid, "-o", self.saved, "--low-memory",
                      preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (100000, 100000)))
        self.assertEqual((done.returncode, done.stdout), (1, ""))
        self.assertRegex(done.stderr, "cannot keep the copy in .*File too large")
        self.assertEqual((list(self.folder.iterdir()), self.saved.read_text()), ([self.saved], "older"))

    def test_low_memory_writes_to_a_pipe_and_refuses_what_is_no_process(self):
        done = subprocess.run([UNKNOT, "snapshot", str(self.target.pid), "-o", "/dev/stdout", "--low-memory"],
                              stdout=subprocess.PIPE, check=True)
        self.saved.write_bytes(done.stdout)
        self.assertEqual(ask("cycles", self.saved)["garbage"]["cycles"], 1200)
        self.assertIn("is a file; leave it out", unknot("snapshot", self.saved, "-o", self.saved, "--low-memory").stderr)
        self.assertIn("in memory already", unknot(self.target.pid, input=f"snapshot -o {self.saved} --low-memory").stderr)
        self.assertIn("cannot make a file in /absent/",
                      unknot("snapshot", self.target.pid, "-o", "/absent/file", "--low-memory").stderr)

    def test_a_full_disk_spoils_nothing(self):
        script = ('mount -t tmpfs -o size=256k none "$1" && cd "$1" && echo older >saved || exit 77\n'
                  '"$2" snapshot "$3" -o saved; echo $?; ls -A; cat saved')
        text("snapshot", self.target.pid, "-o", self.saved)
        (self.folder / "disk").mkdir()
        done = subprocess.run(["unshare", "-rm", "sh", "-c", script, "sh", self.folder / "disk", UNKNOT, self.saved],
                              capture_output=True, text=True, timeout=PATIENCE)
        if done.returncode:
            self.skipTest("this machine gives us no mount namespace")
        self.assertEqual(done.stdout.split(), ["1", "saved", "older"])
        self.assertRegex(done.stderr, "No space left on device; make room")

    def test_it_needs_a_name(self):
        done = unknot("snapshot", self.target.pid)
        self.assertEqual(done.returncode, 2)
        self.assertRegex(done.stderr, "-o|--output")

    def test_a_snapshot_of_a_snapshot_is_the_same_file(self):
        text("snapshot", self.target.pid, "-o", self.saved)
        first = self.saved.read_bytes()
        text("snapshot", self.saved, "-o", self.saved)
        self.assertTrue(self.saved.read_bytes() == first)

    def test_gdb_opens_it(self):
        text("snapshot", self.target.pid, "-o", self.saved)
        done = subprocess.run(["gdb", "-nx", "-batch", "-ex", "backtrace", LEAKY, self.saved], capture_output=True,
                              text=True, timeout=PATIENCE)
        self.assertIn("wait_for_customers", done.stdout)


if __name__ == "__main__":
    unittest.main()
