<?php
// PHP's collector on two million objects in pairs, half of them garbage. pairs.c is its twin.
class Owner { public $part; public $n; }
class Part { public $owner; public $n; }

function newPair(int $number): Owner
{
    $owner = new Owner;
    $owner->n = $number;
    $owner->part = new Part;
    $owner->part->owner = $owner;
    return $owner;
}

function processorSeconds(): float
{
    $usage = getrusage();
    return $usage['ru_utime.tv_sec'] + $usage['ru_stime.tv_sec']
        + ($usage['ru_utime.tv_usec'] + $usage['ru_stime.tv_usec']) / 1e6;
}

gc_disable();
$live = [];
for ($i = 0; $i < 500000; $i++) {
    $live[] = newPair($i);
    newPair($i);
}
$started = processorSeconds();
$freed = gc_collect_cycles();
printf("%.6F %d\n", processorSeconds() - $started, $freed);
