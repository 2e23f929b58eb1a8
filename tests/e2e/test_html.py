"""The web page of `export --format html`, in Chromium."""
import unittest

from chromium import ESCAPE, Chromium
from files import InFolder, freeze
from harness import LEAKY, ROOT, Target, ask, text
from patients import TARGETS

TILES = "[...document.querySelectorAll('.tile')].map(e => [e.title, e.offsetWidth * e.offsetHeight])"


class Page(InFolder):
    @classmethod
    def setUpClass(cls):
        cls.browser = cls.enterClassContext(Chromium())

    def open(self, *command):
        """Gives what `top` and `cycles` say of the same heap."""
        file = self.folder / "page.html"
        with Target(*command) as target:
            freeze(target)
            text("export", target.pid, "--format", "html", "-o", file)
            findings, groups = ask("top", target.pid)["findings"], ask("cycles", target.pid)["groups"]
        self.browser.open(file)
        self.addCleanup(lambda: self.assertEqual(self.browser.console(), []))
        return findings, groups

    def test_it_has_every_finding_and_each_loop_with_its_cut_on_both_runtimes(self):
        for command in [LEAKY], ["php", "-n", ROOT / "samples" / "worker.php"]:
            findings, groups = self.open(*command)
            listed = self.browser.evaluate("[...document.querySelectorAll('#findings > li')]"
                                           ".map(e => [e.dataset.what, Number(e.dataset.bytes)])")
            self.assertEqual(listed, [[row["what"], row["bytes"]] for row in findings])
            self.assertEqual([edge.lstrip("$") for edge in self.browser.texts(".loop .cut")][0], "order")
            self.assertEqual(len(self.browser.texts(".loop .cut")), len(groups))
            self.assertIn(findings[0]["what"], self.browser.texts("#selection")[0])

    def test_tiles_zoom_and_their_areas_are_their_bytes(self):
        findings, _ = self.open("php", "-n", ROOT / "samples" / "worker.php")
        large, small = [row for row in findings if row["kind"] == "garbage"]
        self.browser.click(".tile.parent[data-kind=garbage]")
        self.assertRegex(self.browser.texts("#trail button")[1], "^Garbage cycles")
        (title, area), (_, small_area) = self.browser.evaluate(TILES)
        self.assertIn(large["what"], title)
        self.assertAlmostEqual(small_area / area, small["bytes"] / large["bytes"], delta=0.003)

        self.browser.click(".tile:last-child")
        self.assertRegex(self.browser.texts("#selection")[0], r"(?s)Mailer::\$onBounce.*worker\.php:\d+")
        self.browser.click("#selection a")
        self.assertIn("Mailer::$onBounce", self.browser.texts(".group:target")[0])
        self.browser.press(ESCAPE)
        self.assertEqual(len(self.browser.texts("#trail button")), 1)

    def test_text_from_the_heap_stays_text(self):
        findings, groups = self.open("php", "-n", TARGETS / "markup.php")
        titles = "\n".join(title for title, _ in self.browser.evaluate(TILES))
        marked = [row["what"] for row in findings if set("<>&\"") & set(row["what"]) and row["bytes"] > 900_000]
        self.assertEqual(len(marked), 10)
        for what in marked:
            self.assertIn(what, titles)
        self.assertEqual(sorted(self.browser.texts(".loop .cut")),
                         sorted(group["cuts"][0]["edge"].removeprefix("stdClass::") for group in groups))
        self.browser.evaluate("document.querySelectorAll('li, .tile:not(.parent)').forEach(e => e.click())")
        self.assertRegex(self.browser.evaluate("document.title"), "^The memory of process")
        self.assertEqual(len(self.browser.texts("script, img, b, [onclick], [onerror], [src], link")), 1)


if __name__ == "__main__":
    unittest.main()
