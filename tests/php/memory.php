<?php
// Values of known size, and a heap that a few survivors keep from shrinking.

require __DIR__ . '/oracle.php';

final class Sample
{
    public $number = -7;
    public $ratio = 0.1;
    protected $flag = true;
    private $text = 'plain';
    public $nothing;
    public $weak;
    public int $unset;
}

/** Keeps what `$make` returns in a global, and tells how many bytes PHP says that it took. */
function measure(string $name, Closure $make): void
{
    $make();
    $GLOBALS[$name] = null;
    $before = memory_get_usage();
    $GLOBALS[$name] = $make();
    $bytes = memory_get_usage() - $before;
    tell($name, $bytes);
}

$sample = new Sample;
$sample->weak = WeakReference::create($sample);
tell('sample', spl_object_id($sample));
tell('weak', spl_object_id($sample->weak));

measure('hugeString', static fn() => str_repeat('x', 5 << 20));
measure('longKeys', static fn() => array_flip(array_map(static fn($n) => str_pad("$n", 300, '.'), range(1, 2000))));
measure('linked', static function () {
    for ($list = new SplDoublyLinkedList; count($list) < 5000; $list[] = 'item ' . count($list));
    return $list;
});

for ($crowd = [], $survivors = []; count($crowd) < 100000; $crowd[] = str_pad('', 200));
for ($i = 0; $i < count($crowd); $i += 2000) {
    $survivors[] = $crowd[$i];
}
$crowd = null;
gc_mem_caches();
tell('usage', memory_get_usage());
tell('real_usage', memory_get_usage(true));
checkpoint();
