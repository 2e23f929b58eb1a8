"""Core files from gcore and from the kernel, and files that are not what they should be."""
import ctypes
import gzip
import lzma
import os
import re
import resource
import shutil
import signal
import struct
import subprocess
import tempfile
import unittest
from pathlib import Path

from files import OPCACHE, PROGRAMS, SANITIZED, SHOP, InFolder, freeze, gcore, without_capture
from harness import LEAKY, UNKNOT, Target, ask, text, unknot

COMMANDS = ("cycles", "summary", "objects", "top", "explicit", "blocks")
PR_SET_THP_DISABLE = 41


def allow_cores():
    hard = resource.getrlimit(resource.RLIMIT_CORE)[1]
    resource.setrlimit(resource.RLIMIT_CORE, (hard, hard))
    # A core cannot show that the untouched rest of a huge page was resident.
    ctypes.CDLL(None).prctl(PR_SET_THP_DISABLE, *map(ctypes.c_ulong, (1, 0, 0, 0)))


def zstd(contents):
    return subprocess.run(["zstd"], input=contents, stdout=subprocess.PIPE, check=True).stdout


class CoreTest(InFolder):
    def kernel_core(self, target):
        pattern = Path("/proc/sys/kernel/core_pattern").read_text()
        if pattern[0] in "|@" or "/" in pattern or resource.getrlimit(resource.RLIMIT_CORE)[1] == 0:
            self.skipTest("this machine does not leave core files where a program runs")
        before = set(self.folder.iterdir())
        target.process.send_signal(signal.SIGABRT)
        target.process.send_signal(signal.SIGCONT)
        target.process.wait()
        (core,) = set(self.folder.iterdir()) - before
        return core

    def gcore(self, target):
        return gcore(target.pid, self.folder)

    def assert_refused(self, reason, *words):
        done = unknot("cycles", *words)
        self.assertEqual((done.returncode, done.stdout), (1, ""))
        self.assertRegex(done.stderr, reason)


class SameReport(CoreTest):
    maxDiff = None

    def compare(self, take_core, *command):
        # A sanitized launcher would forbid cores to the program that it starts.
        environment = {**os.environ, "ASAN_OPTIONS": "disable_coredump=0"}
        with Target(*command, cwd=self.folder, env=environment, preexec_fn=allow_cores) as target:
            freeze(target)
            live = {name: without_capture(ask(name, target.pid)) for name in COMMANDS}
            core = take_core(target)
        self.assertGreater(live["cycles"]["garbage"]["cycles"], 0)
        for name in COMMANDS:
            self.assert_same(without_capture(ask(name, core)), live[name], name)
        return text("stacks", core)

    def assert_same(self, core, live, command):
        """A core does not say which pages were resident, so sizes that depend on that are estimates."""
        memory, live_memory = core.pop("memory"), live.pop("memory")
        self.assertEqual((memory["estimated"], live_memory["estimated"]), (True, False))
        # Before Linux 6.16, the kernel's own count of a live process may lag by 64 pages.
        lag = 64 * (tuple(map(int, re.findall(r"\d+", os.uname().release)[:2])) < (6, 16))
        margin = (16 + lag) * resource.getpagesize()
        self.assertAlmostEqual(memory["resident_bytes"], live_memory["resident_bytes"], delta=margin)
        for account, live_account in zip(memory["accounts"], live_memory["accounts"], strict=True):
            self.assertAlmostEqual(account["bytes"], live_account["bytes"], delta=margin, msg=account["account"])
        for answer in core, live:
            if command == "top":
                answer["findings"] = [row for row in answer["findings"] if row["kind"] in ("holder", "garbage")]
            if command == "explicit":
                answer["malloc_owners"] = sorted(row["what"] for row in answer["malloc_owners"] if row["kind"] == "engine")
                answer["malloc"] = answer["malloc"]["live"]
        self.assertEqual(core, live, command)

    def test_gcore_of_php(self):
        self.assertIn("wait", self.compare(self.gcore, "php", "-n", SHOP))

    def test_kernel_core_of_php(self):
        self.assertIn("php_execute_script", self.compare(self.kernel_core, "php", "-n", SHOP))

    def test_a_compressed_core(self):
        def compressed_core(target):
            core = self.gcore(target)
            core.write_bytes(zstd(core.read_bytes()))
            return core
        self.assertIn("php_execute_script", self.compare(compressed_core, "php", "-n", SHOP))

    def test_gcore_of_php_with_opcache(self):
        self.compare(self.gcore, "php", "-n", *OPCACHE, "-dopcache.memory_consumption=16", SHOP)

    @unittest.skipIf(SANITIZED, "a sanitized program has terabytes of shadow memory")
    def test_gcore_of_our_runtime(self):
        self.assertIn("wait_for_customers", self.compare(self.gcore, LEAKY))

    @unittest.skipIf(SANITIZED, "a sanitized program has terabytes of shadow memory")
    def test_kernel_core_of_our_runtime(self):
        self.assertIn("wait_for_customers", self.compare(self.kernel_core, LEAKY))


@unittest.skipIf(SANITIZED, "a sanitized program has terabytes of shadow memory")
class MovedFiles(CoreTest):
    def setUp(self):
        super().setUp()
        self.program = Path(shutil.copy(LEAKY, self.folder / "shop"))

    def core_of(self, *command, **options):
        with Target(*command, **options) as target:
            return self.gcore(target)

    def test_a_moved_program_is_asked_for_and_taken(self):
        core = self.core_of(self.program)
        expected = ask("cycles", core)
        (self.folder / "elsewhere").mkdir()
        moved = self.program.rename(self.folder / "elsewhere" / "shop")
        self.assert_refused(f"{re.escape(str(self.program))} is not there.*--exe", core)
        self.assertEqual(ask("cycles", core, "--exe", moved), expected)
        self.assertEqual(ask("cycles", core, "--exe", moved.parent), expected)
        self.assertIn("Order", expected["groups"][0]["classes"])

    def test_another_build_is_refused(self):
        core = self.core_of(self.program)
        self.assert_refused("does not match.*another build", core, "--exe", PROGRAMS / "ender")
        self.assert_refused("No such file.*--exe", core, "--exe", self.folder / "absent")
        shutil.copy(PROGRAMS / "ender", self.program)
        self.assert_refused("shop does not match.*another build", core)

    def test_the_unstripped_program_names_the_frames_of_a_stripped_one(self):
        subprocess.run(["strip", self.program], check=True)
        core = self.core_of(self.program)
        self.assertNotIn("wait_for_customers", text("stacks", core))
        self.assertIn("wait_for_customers", text("stacks", core, "--exe", LEAKY))

    def test_a_missing_runtime_library_is_named(self):
        plugin = Path(shutil.copy(PROGRAMS / "libender_plugin.so", self.folder))
        core = self.core_of(PROGRAMS / "host", plugin, "signals")
        moved = plugin.rename(self.folder / "moved.so")
        self.assert_refused("libender_plugin.so is not there.*--exe", core)
        self.assertEqual(ask("cycles", core, "--exe", moved)["garbage"]["objects"], 100)

    def test_a_snapshot_of_a_core_needs_no_program(self):
        core = self.core_of(self.program)
        expected = [without_capture(ask(name, core)) for name in ("cycles", "stacks", "pins")]
        text("snapshot", core, "-o", self.folder / "saved")
        self.program.unlink()
        self.assertEqual([without_capture(ask(name, self.folder / "saved"))
                          for name in ("cycles", "stacks", "pins")], expected)


class LeftOut(CoreTest):
    def cores(self, coredump_filter, *command):
        """One from gcore, and one from the kernel."""
        environment = {**os.environ, "ASAN_OPTIONS": "disable_coredump=0"}
        for take_core in self.gcore, self.kernel_core:
            with Target(*command, cwd=self.folder, env=environment, preexec_fn=allow_cores) as target:
                Path(f"/proc/{target.pid}/coredump_filter").write_text(coredump_filter)
                freeze(target)
                core = take_core(target)
            yield core
            core.unlink()

    def test_shared_memory_that_is_needed_is_named_with_its_bit(self):
        for core in self.cores("0x31", "php", "-n", *OPCACHE, "-dopcache.memory_consumption=16", SHOP):
            self.assert_refused("lacks the process's shared memory.*bit 1 of its coredump_filter.*0x33", core)

    def test_private_memory_is_named_with_its_bit(self):
        for core in self.cores("0x32", "php", "-n", SHOP):
            self.assert_refused("lacks the process's private memory.*bit 0 of its coredump_filter.*0x33", core)

    def test_a_filter_that_leaves_out_nothing_that_is_needed(self):
        for core in self.cores("0x31", "php", "-n", SHOP):
            report = ask("cycles", core)
            self.assertEqual((report["garbage"]["objects"], report["warnings"]), (200, []))

    def test_a_program_in_dev_shm_is_no_shared_memory(self):
        folder = self.enterContext(tempfile.TemporaryDirectory(dir="/dev/shm"))
        if os.statvfs(folder).f_flag & os.ST_NOEXEC:
            self.skipTest("/dev/shm runs no programs here")
        for core in self.cores("0x33", shutil.copy(shutil.which("php"), folder), "-n", SHOP):
            self.assertEqual(ask("cycles", core)["garbage"]["objects"], 200)


class BadFiles(CoreTest):
    @classmethod
    def setUpClass(cls):
        with Target(LEAKY) as target:
            cls.snapshot = subprocess.run([UNKNOT, "snapshot", str(target.pid), "-o", "/dev/stdout"],
                                          stdout=subprocess.PIPE, check=True).stdout

    def assert_bytes_refused(self, reason, contents):
        (self.folder / "bad").write_bytes(contents)
        self.assert_refused(reason, self.folder / "bad")

    def patched(self, offset, form, value):
        contents = bytearray(self.snapshot)
        struct.pack_into(form, contents, offset, value)
        return contents

    def test_a_snapshot_written_to_a_pipe_is_whole(self):
        (self.folder / "piped").write_bytes(self.snapshot)
        self.assertEqual(ask("cycles", self.folder / "piped")["garbage"]["cycles"], 1200)

    def test_truncated_snapshot(self):
        for size in (2, 20, 100, 5000, len(self.snapshot) // 2):
            self.assert_bytes_refused(f"truncated: it has {size} bytes", self.snapshot[:size])
        self.assert_bytes_refused(f"of at least {len(self.snapshot)};", self.snapshot[:-1])
        self.assert_bytes_refused("is empty", b"")

    def test_truncated_core(self):
        with Target("php", "-n", SHOP) as target:
            contents = self.gcore(target).read_bytes()
        self.assert_bytes_refused("truncated.*ulimit -c", contents[:len(contents) // 2])

    def test_compressed(self):
        start = self.snapshot[:10000]
        self.assert_bytes_refused("compressed with gzip.*gunzip", gzip.compress(start))
        self.assert_bytes_refused("compressed with xz.*unxz", lzma.compress(start))

    def test_zstd_that_is_cut_short_damaged_foreign_or_too_large(self):
        packed = zstd(self.snapshot)
        self.assert_bytes_refused("truncated: its compressed data ends early", packed[:len(packed) // 2])
        self.assert_bytes_refused("truncated: its compressed data ends early", packed[:-1])
        self.assert_bytes_refused("truncated: it has 10000 bytes", zstd(self.snapshot[:10000]))
        self.assert_bytes_refused("cannot unpack .*checksum", packed[:-1] + bytes([packed[-1] ^ 1]))
        self.assert_bytes_refused("zstd, and holds neither a snapshot nor a core", zstd(b"some notes"))
        declares_a_terabyte = packed[:4] + struct.pack("<BBQ", 0xc0, 0, 1 << 40)
        self.assert_bytes_refused("expands to more than the 256 GiB", declares_a_terabyte)

    def test_zstd_in_several_frames(self):
        (self.folder / "frames").write_bytes(zstd(self.snapshot[:5000]) + zstd(self.snapshot[5000:]))
        self.assertEqual(ask("cycles", self.folder / "frames")["garbage"]["cycles"], 1200)

    def test_foreign(self):
        self.assert_refused("is a program or a library", LEAKY)
        self.assert_refused("is a script.*unknot run", SHOP)
        self.assert_refused("is a folder", self.folder)
        self.assert_refused("is a pipe or a device", "/dev/zero")
        self.assert_refused("No such file", self.folder / "absent")
        self.assert_bytes_refused("neither a snapshot nor a core file", b"some notes\n")
        self.assert_bytes_refused("32-bit process", self.patched(4, "B", 1))
        self.assert_bytes_refused("another operating system", self.patched(7, "B", 9))
        self.assert_bytes_refused("another kind of processor", self.patched(18, "<H", 243))

    def test_a_core_of_neither_runtime(self):
        with Target("sh", "-c", "echo ready; read line") as target:
            self.assert_refused("neither PHP nor libunknot_gc", self.gcore(target))

    def test_a_newer_format(self):
        format_at = self.snapshot.index(b"UNKNOT\0\0") + 8
        self.assert_bytes_refused("format 2.*newer unknot", self.patched(format_at, "<I", 2))

    def test_sizes_beyond_the_limits(self):
        first_load = 64 + 56
        self.assert_bytes_refused("damaged.*impossible size", self.patched(first_load + 32, "<Q", 1 << 63))
        self.assert_bytes_refused("damaged.*overlap", self.patched(first_load + 40, "<Q", 1 << 60))
        many = self.patched(56, "<H", 0xFFFF)
        struct.pack_into("<Q", many, 40, len(many))
        self.assert_bytes_refused("at most 4194304", many + struct.pack("<44xI16x", 1 << 30))


if __name__ == "__main__":
    unittest.main()
