"""Exports, as the tools that they are meant for read them."""
import json
import shutil
import subprocess
import tempfile
import unittest
from pathlib import Path

from harness import LEAKY, ROOT, Target, ask, text, unknot
from patients import TARGETS

PACKAGES = ROOT / ".cache" / "npm"
PARSERS = ["v8-heapsnapshot@1.3.1", "heap-snapshot-toolkit@1.1.3"]


def setUpModule():
    if not all((PACKAGES / "node_modules" / name.split("@")[0] / "package.json").exists() for name in PARSERS):
        # Not in packages.txt, since Debian's npm conflicts with one from elsewhere.
        if not shutil.which("npm"):
            subprocess.run([ROOT / "setup.sh", "npm"], check=True)
        PACKAGES.mkdir(parents=True, exist_ok=True)
        subprocess.run(["npm", "install", "--silent", "--ignore-scripts", "--prefix", PACKAGES, *PARSERS], check=True)


class Export(unittest.TestCase):
    def setUp(self):
        folder = tempfile.TemporaryDirectory()
        self.addCleanup(folder.cleanup)
        self.file = Path(folder.name, "export")

    def drawn(self, pid, *words):
        """What Graphviz draws: the lines of each edge's label, by colour."""
        text("export", pid, "--format", "dot", "-o", self.file, *words)
        done = subprocess.run(["dot", "-Tjson", self.file], capture_output=True, encoding="utf-8", check=True)
        graph = json.loads(done.stdout)
        return sorted((edge.get("color", ""), [part["text"].strip() for part in edge["_ldraw_"] if part["op"] == "T"])
                      for edge in graph.get("edges", []))

    def parsed(self, pid):
        text("export", pid, "--format", "heapsnapshot", "-o", self.file)
        done = subprocess.run(["node", Path(__file__).with_name("read_heapsnapshot.mjs"), PACKAGES, self.file],
                              capture_output=True, encoding="utf-8")
        self.assertEqual((done.returncode, done.stderr), (0, ""))
        answer = json.loads(done.stdout)
        nodes = {node["id"]: node for node in answer["nodes"]}
        self.assertEqual((answer["plain_nodes"], answer["plain_edges"]), (len(nodes), sum(len(node["edges"]) for node in nodes.values())))
        return nodes

    def test_graphviz_draws_each_group_with_its_cut(self):
        with Target(LEAKY) as target:
            edges = self.drawn(target.pid)
            self.assertEqual([(colour, lines[:2]) for colour, lines in edges], [
                ("", ["items[*]"]), ("", ['listeners["close"]']),
                ("red", ["order", "cut Item.order"]), ("red", ["session", "cut Listener.session"])])
            self.assertEqual(len(self.drawn(target.pid, "--live")), 6)
            self.assertEqual(text("export", target.pid, "--format=dot", "--live", "-o", "/dev/stdout"), self.file.read_text())
            self.assertIn("1 smaller group not drawn", unknot("export", target.pid, "--format=dot", "-n", 1, "-o", self.file).stderr)

    def test_devtools_finds_our_retained_sizes(self):
        with Target("php", "-n", TARGETS / "tangle.php") as target:
            nodes = self.parsed(target.pid)
            live = [row for row in ask("objects", target.pid)["objects"] if row["state"] == "live"]
            self.assertGreater(len(live), 30)
            for row in live:
                node = nodes[row["id"]]
                self.assertEqual((node["name"], node["bytes"], node["retained"]),
                                 (row["class"], row["bytes"], ask("why", target.pid, row["address"])["retained_bytes"]))
            self.assert_totals_agree(target.pid, nodes)

    def assert_totals_agree(self, pid, nodes):
        summary = ask("summary", pid)
        retained = {node["name"]: node["retained"] for node in nodes.values()}
        self.assertGreater(summary["garbage"]["bytes"], 0)
        self.assertEqual((retained["(garbage)"], retained["(roots)"]), (summary["garbage"]["bytes"], summary["heap"]["bytes"] - summary["garbage"]["bytes"]))

    def test_devtools_reads_our_own_runtime(self):
        with Target(LEAKY) as target:
            nodes = self.parsed(target.pid)
            self.assert_totals_agree(target.pid, nodes)
            [roots] = [dict(node["edges"]) for node in nodes.values() if node["name"] == "(roots)"]
            self.assertEqual(nodes[roots["open_orders"]]["retained"], ask("top", target.pid)["holders"][0]["retained_bytes"])

    def test_names_stay_text_in_both_formats(self):
        with Target("php", "-n", TARGETS / "hostile.php") as target:
            cuts = sorted(group["cuts"][0]["edge"] for group in ask("cycles", target.pid)["groups"])
            self.assertIn(r"stdClass::$\N&amp;<b>" + "\\", cuts)
            self.assertEqual(sorted(lines[1] for _, lines in self.drawn(target.pid)), [f"cut {edge}" for edge in cuts])
            names = {name for node in self.parsed(target.pid).values() for name, _ in node["edges"]}
            self.assertLessEqual({edge.removeprefix("stdClass::") for edge in cuts}, names)

    def test_a_file_that_cannot_be_written_is_an_error(self):
        with Target(LEAKY) as target:
            for path, cause in [("/dev/full", "No space left"), (self.file / "inner", "No such file")]:
                done = unknot("export", target.pid, "--format", "heapsnapshot", "-o", path)
                self.assertEqual((done.returncode, done.stdout), (1, ""))
                self.assertIn(cause, done.stderr)


if __name__ == "__main__":
    unittest.main()
