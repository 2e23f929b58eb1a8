"""setup.sh and tests/php/fetch.sh, in a copy of the project whose package managers are mocks."""
import os
import shutil
import subprocess
import unittest

from files import InFolder
from harness import ROOT

TOOLS = ["awk", "basename", "bash", "cat", "chmod", "dirname", "env", "find", "flock", "grep", "id", "mkdir", "mv", "nproc",
         "paste", "readlink", "rm", "sed", "tail"]


class Scripts(InFolder):
    def setUp(self):
        super().setUp()
        (self.folder / "bin").mkdir()
        for script in "setup.sh", "tests/php/fetch.sh", "tests/php/check_build.sh", "tests/builds/cache.sh":
            (self.folder / script).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(ROOT / script, self.folder / script)
        for tool in TOOLS:
            (self.folder / "bin" / tool).symlink_to(shutil.which(tool))
        self.mock("sudo", '"$@"')
        self.mock("cmake", "echo compiling")
        self.mock("dpkg-query", '[[ $* == *libelf-dev ]] || echo installed')
        for tool in "apt-get", "apt-cache", "npm":
            self.mock(tool, "echo 'E: no network' >&2; exit 100")

    def mock(self, name, code):
        file = self.folder / "bin" / name
        file.write_text(f"#!/bin/bash\necho {name} >>{self.folder}/calls\n{code}\n")
        file.chmod(0o755)

    def calls(self):
        file = self.folder / "calls"
        return set(file.read_text().split()) if file.exists() else set()

    def script(self, name, *arguments, **environment):
        return subprocess.run([self.folder / name, *arguments], capture_output=True, text=True,
                              env={"PATH": str(self.folder / "bin"), **environment})

    def test_setup_names_what_it_installs_and_hides_apts_output(self):
        self.mock("apt-get", "echo Unpacking; echo Warning >&2")
        done = self.script("setup.sh")
        sudo = "sudo " if os.geteuid() else ""
        self.assertEqual((done.returncode, done.stdout, done.stderr),
                         (0, "", f"setup: installing with {sudo}apt-get: libelf-dev\nsetup: building\n"))

    def test_setup_shows_apts_output_when_it_fails(self):
        done = self.script("setup.sh")
        self.assertEqual(done.returncode, 1)
        self.assertRegex(done.stderr, "E: no network\nsetup: apt-get could not install: libelf-dev\n$")

    def test_what_the_quick_tests_run_downloads_nothing(self):
        self.mock("php8.2", "echo /usr/lib/php")
        self.mock("micromamba", "exit 1")
        self.assertEqual(self.script("setup.sh", "--build-only").returncode, 0)
        self.assertEqual(self.script("tests/php/fetch.sh", "installed").returncode, 0)
        self.assertEqual(self.calls(), {"cmake", "php8.2"})
        self.assertTrue((self.folder / ".cache/php/8.2/php").exists())

    def test_a_build_that_cannot_be_had_is_skipped_with_the_reason(self):
        self.assertEqual(self.script("tests/php/fetch.sh").returncode, 0)
        for build, reason in ("7.4", "micromamba is not installed"), ("8.4", "E: no network"):
            done = self.script("tests/php/check_build.sh", build)
            self.assertEqual(done.returncode, 77)
            self.assertIn(reason, done.stdout)

    def test_a_third_partys_build_needs_an_opt_in_even_once_it_is_fetched(self):
        (self.folder / ".cache/php/8.5/native").mkdir(parents=True)
        self.script("tests/php/fetch.sh")
        self.assertNotIn("npm", self.calls())
        for build in "8.3", "8.5":
            done = self.script("tests/php/check_build.sh", build)
            self.assertEqual(done.returncode, 77)
            self.assertIn(f"UNKNOT_THIRD_PARTY_PHP={build}", done.stdout)
        self.script("tests/php/fetch.sh", UNKNOT_THIRD_PARTY_PHP="8.3")
        self.assertIn("npm", self.calls())
        self.assertIn("UNKNOT_THIRD_PARTY_PHP", self.script("tests/php/check_build.sh", "8.5").stdout)


if __name__ == "__main__":
    unittest.main()
