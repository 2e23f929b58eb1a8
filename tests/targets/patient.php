<?php
// A target that takes orders, a line each, and answers each with a line. patient.c does the same.
// Its argument is how many megabytes to fill, which makes a pause long enough to catch.
class Owner { public $part; }
class Part { public $owner; }
class Cache { public static $shared; public $entries = []; }
class Entry { public $text; }

function grow(): void
{
    for ($i = 0; $i < 10; $i++) {
        $owner = new Owner;
        $owner->part = new Part;
        $owner->part->owner = $owner;
    }
    for ($i = 0; $i < 1000; $i++) {
        $entry = new Entry;
        $entry->text = str_repeat(chr(65 + $i % 26), 200);
        Cache::$shared->entries[] = $entry;
    }
}

function nap(): string
{
    $start = hrtime(true);
    return time_nanosleep(0, 300000000) === true && hrtime(true) - $start >= 300000000 ? 'slept' : 'woken';
}

ini_set('memory_limit', '-1');
gc_disable();
$ballast = str_repeat('b', (int) ($argv[1] ?? 0) << 20);
Cache::$shared = new Cache;
grow();
$signals = 0;
pcntl_signal(SIGRTMIN, function () { $GLOBALS['signals']++; });

echo "ready\n";
while (($order = fgets(STDIN)) !== false) {
    pcntl_signal_dispatch();
    if ($order === "exec\n") {
        pcntl_exec('/bin/cat');
    } elseif ($order === "grow\n") {
        grow();
        echo "grown\n";
    } else {
        echo $order === "signals\n" ? "$signals\n" : ($order === "sleep\n" ? nap() . "\n" : $order);
    }
}
