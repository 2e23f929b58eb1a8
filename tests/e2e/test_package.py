"""The release: built from a clone, installed and packaged, and used once the clone and its build are gone."""
import gzip
import json
import os
import re
import shlex
import shutil
import subprocess
import tempfile
import unittest
from pathlib import Path

from files import SANITIZED, SHOP, InFolder
from harness import BUILD, ROOT, Target, text
from restrictions import needs_root
from terminal import Terminal

COMPLETION = BUILD / "src" / "package" / "unknot.bash"
MANUAL = BUILD / "src" / "package" / "unknot.1.gz"

PROGRAM = """
#include <unknot/gc.h>
int main(void)
{
    struct uk_heap *heap = uk_heap_create(NULL);
    uk_value ring = uk_object_new(heap, UK_CLASS("Ring", "next"));
    uk_object_set(heap, ring, 0, ring);
    uk_heap_destroy(heap);
}
"""
PROJECT = """
cmake_minimum_required(VERSION 3.18)
project(ring C)
find_package(unknot_gc REQUIRED)
add_executable(ring ring.c)
target_link_libraries(ring unknot::gc)
"""


def run(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, stdin=subprocess.DEVNULL,
                          **options)
    assert done.returncode == 0, f"{command} exited {done.returncode}: {done.stdout[-2000:]}{done.stderr[-2000:]}"
    return done.stdout


def options_by_command():
    """As the tool's own help gives them."""
    commands = re.findall(r"^  ([a-z]+) ", text("help"), re.MULTILINE)
    return {name: set(re.findall(r"^  (?:-\w, )?(--[a-z-]+)", text("help", name), re.MULTILINE))
            for name in commands}


@unittest.skipIf(SANITIZED, "it makes a build of its own, which is never sanitized")
@unittest.skipUnless((ROOT / ".git").exists(), "this is not a checkout")
class Release(InFolder):
    @classmethod
    def setUpClass(cls):
        cls.top = Path(cls.enterClassContext(tempfile.TemporaryDirectory(prefix="unknot-release-")))
        clone, build = cls.top / "a clone", cls.top / "a clone" / "build"
        (cls.top / "gitconfig").write_text("[safe]\ndirectory = *\n")
        run("git", "clone", "--depth=1", ROOT.as_uri(), clone,
            env={**os.environ, "GIT_CONFIG_GLOBAL": str(cls.top / "gitconfig")})
        run("cmake", "-S", clone, "-B", build, "-DUNKNOT_TESTS=OFF")
        run("cmake", "--build", build, "--parallel", os.cpu_count())
        run("cmake", "--install", build, "--prefix", cls.top / "prefix")
        run("cpack", "-B", cls.top / "packages", cwd=build, umask=0o077)
        run("cmake", build, "-DUNKNOT_STATIC=ON")
        run("cmake", "--build", build, "--parallel", os.cpu_count())
        run("cpack", "-B", cls.top / "packages", cwd=build)
        shutil.rmtree(clone)
        (cls.package,) = (cls.top / "packages").glob("unknot_*.deb")
        run("dpkg-deb", "-x", cls.package, cls.top / "root")
        cls.prefixes = (cls.top / "prefix", cls.top / "root" / "usr")

    def garbage(self, prefix, *words, **options):
        return json.loads(run(prefix / "bin" / "unknot", *words, cwd=self.folder, **options))["garbage"]["objects"]

    def test_it_finds_cycles_away_from_the_checkout(self):
        with Target("php", "-n", shutil.copy(SHOP, self.folder)) as target:
            for prefix in self.prefixes:
                self.assertEqual(self.garbage(prefix, "cycles", target.pid, "--json"), 200)

    def in_an_empty_root(self):
        """The words that run the tarball's unknot where there is nothing else but /proc."""
        (tarball,) = (self.top / "packages").glob("unknot-*-static-*.tar.gz")
        run("tar", "xf", tarball, "-C", self.folder, "--strip-components=2", "--wildcards", "*/bin/unknot")
        (self.folder / "proc").mkdir()
        self.assertEqual(sorted(os.listdir(self.folder)), ["proc", "unknot"])
        return ["unshare", "--mount", "sh", "-c", 'mount --rbind /proc "$0/proc" && exec chroot "$0" /unknot "$@"',
                self.folder]

    @needs_root
    def test_the_static_one_needs_no_other_file(self):
        alone = self.in_an_empty_root()
        with Target("php", "-n", SHOP) as target:
            self.assertIn("zend_execute_scripts", run(*alone, "stacks", target.pid))
            run(*alone, "snapshot", target.pid, "-o", "/saved")
            for source in target.pid, "/saved":
                report = json.loads(run(*alone, "cycles", source, "--json"))
                self.assertEqual((report["garbage"]["objects"], report["warnings"]), (200, []))

    @needs_root
    def test_the_static_one_has_its_shell_and_browser_without_terminfo(self):
        alone = self.in_an_empty_root()
        with Target("php", "-n", SHOP) as target, Terminal(TERM="xterm-256color") as terminal:
            terminal.enter(shlex.join(map(str, [*alone, target.pid])))
            terminal.wait_for(r"^unknot.*>$")
            terminal.enter("browse")
            terminal.wait(lambda _: terminal.ask("#{alternate_on}") == "1", "the browser")
            terminal.wait_for("Overview", "garbage")
            terminal.press("q")
            terminal.wait_for(r"^unknot.*>\s*\Z")
            terminal.enter("quit")
            self.assertEqual(terminal.status(), 0)

    def test_a_program_builds_with_pkg_config(self):
        (self.folder / "ring.c").write_text(PROGRAM)
        for prefix in self.prefixes:
            (description,) = prefix.rglob("unknot_gc.pc")
            environment = {**os.environ, "PKG_CONFIG_PATH": str(description.parent),
                           "LD_LIBRARY_PATH": str(description.parents[1])}
            run("sh", "-c", "cc ring.c -o ring $(pkg-config --cflags --libs unknot_gc)", cwd=self.folder,
                env=environment)
            self.assertEqual(self.garbage(prefix, "run", "--json", "--", "./ring", env=environment), 1)

    def test_a_program_builds_with_cmake(self):
        (self.folder / "ring.c").write_text(PROGRAM)
        (self.folder / "CMakeLists.txt").write_text(PROJECT)
        for prefix in self.prefixes:
            build = self.folder / prefix.name
            run("cmake", "-S", self.folder, "-B", build, f"-DCMAKE_PREFIX_PATH={prefix}")
            run("cmake", "--build", build)
            self.assertEqual(self.garbage(prefix, "run", "--json", "--", build / "ring"), 1)

    def test_the_manual_and_the_completion_are_where_they_are_looked_for(self):
        for prefix in self.prefixes:
            self.assertIn(b".TH UNKNOT 1", gzip.decompress((prefix / "share/man/man1/unknot.1.gz").read_bytes()))
            self.assertIn("complete -F", (prefix / "share/bash-completion/completions/unknot").read_text())
            self.assertTrue((prefix / "share/doc/unknot/docs/shell.md").is_file())
            self.assertEqual({file.suffix for file in (prefix / "share/doc/unknot/docs").iterdir()}, {".md", ".svg"})

    def test_the_package_names_what_it_needs_and_is_open_to_all(self):
        depends = run("dpkg-deb", "-f", self.package, "Depends")
        for library in ("libc6", "libunwind8", "libelf1", "libreadline8"):
            self.assertIn(library, depends)
        self.assertIn("ldconfig", run("dpkg-deb", "-I", self.package, "postinst"))
        for line in run("dpkg-deb", "-c", self.package).splitlines():
            self.assertRegex(line, r"^(drwxr-xr-x|-rw.r-.r-.|lrwxrwxrwx) root/root ")


class Manual(unittest.TestCase):
    def test_it_has_every_command_and_option_and_no_fault(self):
        done = subprocess.run(["groff", "-man", "-ww", "-Tascii", "-P-cbou"], capture_output=True, text=True,
                              input=gzip.decompress(MANUAL.read_bytes()).decode())
        self.assertEqual((done.returncode, done.stderr), (0, ""))
        commands, _, options = done.stdout.partition("\nCOMMANDS\n")[2].partition("\nOPTIONS\n")
        helped = options_by_command()
        self.assertIn("--fail-over", helped["cycles"])
        for name, names in helped.items():
            self.assertRegex(commands, rf"(?m)^ +unknot {name} ")
            for option in names:
                self.assertRegex(options, rf"(?m)^ +(-\w, )?{option}\b")


class Completion(InFolder):
    def offers(self, *words):
        script = ('set -u; source "$1"; shift; COMP_WORDS=(unknot "$@"); COMP_CWORD=$#; _unknot;'
                  'for word in "${COMPREPLY[@]}"; do echo "$word"; done')
        return set(run("bash", "-c", script, "bash", COMPLETION, *words, cwd=self.folder).splitlines())

    def test_commands_and_their_options_are_those_of_help(self):
        helped = options_by_command()
        self.assertEqual(self.offers(""), set(helped))
        self.assertEqual(self.offers("help", "cy"), {"cycles"})
        for name, options in helped.items():
            self.assertEqual(self.offers(name, "-"), options | {"--help"})

    def test_targets_are_processes_and_files(self):
        (self.folder / "my snapshot").touch()
        with Target("php", "-n", SHOP) as target:
            self.assertLessEqual({str(target.pid), "my snapshot"}, self.offers("cycles", "--limit", "3", ""))
        self.assertIn(str(os.getpid()), self.offers(str(os.getpid())))
        self.assertEqual(self.offers("diff", "1", "my"), {"my snapshot"})
        self.assertEqual(self.offers("cycles", "1", "my"), set())

    def test_values_of_options(self):
        (self.folder / "out").touch()
        self.assertEqual(self.offers("snapshot", "1", "-o", "o"), {"out"})
        self.assertEqual(self.offers("snapshot", "1", "--output", "="), {"out"})
        self.assertEqual(self.offers("export", "1", "--format", "=", "d"), {"dot"})
        self.assertEqual(self.offers("cycles", "--limit", ""), set())

    def test_run_completes_a_program_and_then_leaves_its_options_alone(self):
        (self.folder / "job.php").touch()
        self.assertIn("php", self.offers("run", "--fail-over", "0", "--", "ph"))
        self.assertEqual(self.offers("run", "--", "php", "j"), {"job.php"})
        self.assertEqual(self.offers("run", "php", "--j"), set())


if __name__ == "__main__":
    unittest.main()
