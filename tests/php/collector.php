<?php
// Gives PHP's collector work: collector.php SCENE PACKAGES.
class Package { public $pool; public $next; }
class Pool { public $packages = []; }
class Rule { public $pool; public $literal; }
class Literal { public $rule; }

function solve(Pool $pool, bool $cut = false): void
{
    $rule = new Rule;
    $rule->pool = $pool;
    $rule->literal = new Literal;
    $rule->literal->rule = $cut ? null : $rule;
}

[, $scene, $count] = $argv;
$pool = new Pool;
$enabled = gc_enabled();
gc_disable();
for ($i = 0; $i < $count; $i++) {
    $pool->packages[] = new Package;
}
if ($scene === 'list') {
    for ($i = 1; $i < $count; $i++) {
        $pool->packages[$i - 1]->next = $pool->packages[$i];
    }
    $pool->packages = $pool->packages[0];
}
if ($enabled) {
    gc_enable();
}

if ($scene === 'waiting' || $scene === 'list') {
    for ($i = 0; $i < 23456; $i++) {
        solve($pool);
    }
    // The second round's figures include whatever printing them adds to the root buffer.
    for ($i = 0; $i < 2; $i++) {
        echo 'status ', json_encode(gc_status()), "\n";
    }
    echo "ready\n";
    fgets(STDIN);
    exit;
}
echo "ready\n";
while (true) {
    solve($pool, $scene === 'cut');
}
