<?php
// random_delegates.php SEED
// Generators that yield from each other at random, share what they yield from, and are advanced in turns. Some are
// kept, and the rest are left in garbage. Each holds an object of its own, and returns it.

require __DIR__ . '/oracle.php';
require __DIR__ . '/links.php';

/** It lets go of each source as it starts on it, so that only the engine's tree holds that. */
function relay(Owner $own): Generator
{
    yield 0;
    while ($own->held) {
        $result = yield from array_pop($own->held);
    }
    yield 1;
    return $own;
}

function build_tree(): void
{
    // PHP before 8.0 miscounts, and crashes, once a generator that another yields from is advanced directly.
    for ($all = $outermost = [], $size = mt_rand(3, 8); count($all) < $size;) {
        $own = with(new Owner, 'held', []);
        for ($sources = $all ? mt_rand(0, 2) : 0; $sources > 0; $sources--) {
            $own->held[] = $all[$chosen = mt_rand(max(0, count($all) - 3), count($all) - 1)];
            unset($outermost[$chosen]);
        }
        $outermost[count($all)] = $all[] = relay($own);
    }
    $driven = PHP_VERSION_ID >= 80000 ? $all : $outermost;
    for ($steps = mt_rand(1, 12); $steps > 0; $steps--) {
        try {
            $driven[array_rand($driven)]->{mt_rand(0, 2) ? 'next' : 'valid'}();
        } catch (Throwable $ended) {
        }
    }
    $garbage = new Owner;
    $garbage->held = [$garbage, $outermost];
    if (mt_rand(0, 1)) {
        hold_once($kept = $all[array_rand($all)]);
        tell('kept', spl_object_id($kept));
    } else {
        $dropped = array_map('WeakReference::create', $all);
        $all = $outermost = $driven = $own = $ended = null;
        tell('dropped', array_map(static fn($weak) => spl_object_id($weak->get() ?? $garbage), $dropped));
    }
}

links();
mt_srand((int) $argv[1]);
for ($trees = 0; $trees < 150; $trees++) {
    build_tree();
}
checkpoint();
