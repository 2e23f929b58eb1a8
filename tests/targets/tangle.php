<?php
// A seeded tangle of objects, arrays and references, part live and part garbage, and garbage that holds live objects.
class Knot { public $left; public $right; public $note; }
function tangle(): array
{
    mt_srand(7);
    $knots = [];
    for ($i = 0; $i < 120; $i++) {
        $knots[] = new Knot;
    }
    foreach ($knots as $i => $knot) {
        $near = fn () => $knots[min(119, max(0, $i + mt_rand(-3, 5)))];
        $knot->left = $near();
        $knot->right = mt_rand(0, 2) ? [$near(), $near()] : null;
        $knot->note = str_repeat('n', mt_rand(2, 500));
    }
    $knots[70]->note = &$knots[110]->note;
    return [$knots[60], $knots[75], $knots[90]];
}
gc_disable();
$kept = tangle();
echo "ready\n";
fgets(STDIN);
