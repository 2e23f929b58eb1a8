"""The way down: `why`, `show` and `top` take the paths that they print, and fields come with their sizes."""
import json
import re
import unittest

from harness import LEAKY, Target, ask, text, unknot
from php_harness import Script


class Paths(unittest.TestCase):
    def setUp(self):
        self.script = self.enterContext(Script("8.2", "paths.php"))
        self.pid = self.script.pid

    def length(self, path):
        """Of the string at the path. Each string in the script has a length of its own."""
        return int(ask("show", self.pid, path)["fields"][0]["value"])

    def test_each_kind_of_step(self):
        lengths = {"$app->small": 10, "App::$shared->small": 10, "$app->owner->owner->small": 10, "$apple": 40,
                   "$app->large['a]->b']": 500, "$app->large['a']": 100, "$app->large[a]": 100,
                   "$app->large[7][1]": 201, "$alias[0]": 50, "$closure{$captured}": 60}
        self.assertEqual({path: self.length(path) / 1000 for path in lengths}, lengths)
        self.assertEqual(ask("show", self.pid, "$alias")["class"], "array")

    def test_every_printed_path_leads_back_to_its_value(self):
        with Target(LEAKY) as leaky:
            for pid in self.pid, leaky.pid:
                holders = ask("top", pid, "--all")["holders"]
                unique = [row for row in holders[:20] if [other["path"] for other in holders].count(row["path"]) == 1]
                self.assertGreater(len(unique), 0)
                for row in unique:
                    with self.subTest(row["path"]):
                        self.assertEqual(ask("why", pid, row["path"])["address"], row["address"])

    def test_a_path_with_omitted_steps_and_one_that_starts_at_an_object(self):
        last = min(row["id"] for row in ask("objects", self.pid, "--class", "Link")["objects"])
        path = ask("why", self.pid, last)["path"]
        self.assertIn("more steps", path)
        self.assertEqual(ask("why", self.pid, path)["id"], last)
        self.assertEqual(ask("why", self.pid, f"(Link #{last + 1})->next")["id"], last)

    def test_of_several_values_with_one_path_the_largest_is_taken_with_a_warning(self):
        done = unknot("show", self.pid, "$rows", "--json")
        self.assertEqual(json.loads(done.stdout)["fields"][0]["value"], "30000")
        self.assertIn("3 values have this path", done.stderr)

    def test_a_path_that_leads_nowhere_says_how_far_it_got(self):
        for path, status, message in [("$app->large['b']", 1, "$app->large has no ['b']"),
                                      ("$apples", 2, "'$apples' names no object"), ("", 2, "names no object")]:
            done = unknot("why", self.pid, path)
            self.assertEqual((done.returncode, done.stdout), (status, ""))
            self.assertIn(message, done.stderr)

    def test_top_lists_what_is_inside_a_value(self):
        report = ask("top", self.pid, "$app->large")
        self.assertEqual(report["within"]["path"], "$app->large")
        self.assertEqual([row["path"] for row in report["holders"]],
                         ["$app->large['a]->b']", "$app->large[7]", "$app->large['a']"])
        self.assertEqual(ask("top", self.pid, "$many")["holders"][0]["path"], "$many[12345]")
        self.assertIn("It retains no other value", text("top", self.pid, "$apple"))
        self.assertIn("is garbage", unknot("top", self.pid, self.script.number("garbage")).stderr)

    def test_fields_come_largest_first_in_text_and_in_their_own_order_in_json(self):
        fields = ask("show", self.pid, "$app")["fields"]
        self.assertEqual([(row["name"], round(row["retained_bytes"], -5)) for row in fields],
                         [("$small", 0), ("$name", 0), ("$large", 1_000_000), ("$owner", 0), ("$medium", 300_000)])
        shown = text("show", self.pid, "$app").partition("referrer")[0]
        self.assertEqual(re.findall(r"(?m)^\$\w+", shown), ["$large", "$medium", "$small", "$name", "$owner"])
        self.assertEqual(re.findall(r"(?m)^\$\w+", text("show", self.pid, "$app", "--skip", 1, "--limit", 1))[0],
                         "$medium")
        self.assertIn("too many fields to sort", text("show", self.pid, "$many"))

    def test_the_shell_takes_paths_without_quotes(self):
        done = unknot(self.pid, input="top $app->large\nshow $app->large['a']\n")
        self.assertEqual((done.returncode, done.stderr), (0, ""))
        self.assertRegex(done.stdout, r"(?s)\$app->large\[7\].*\(length\) +100000")


if __name__ == "__main__":
    unittest.main()
