<?php
// random_heap.php SEED LINK...
// Objects tied together at random, by those links and by weak ones.

require __DIR__ . '/oracle.php';
require __DIR__ . '/links.php';

final class Vertex
{
    public static $kept = [];
    public $held = [];
}

function pick(array $choices)
{
    return $choices[mt_rand(0, count($choices) - 1)];
}

function keep(Vertex $vertex): void
{
    static $kept = [];
    switch (mt_rand(0, 4)) {
        case 0:
            $GLOBALS['kept' . mt_rand()] = $vertex;
            break;
        case 1:
            Vertex::$kept[] = $vertex;
            break;
        case 2:
            $kept[] = $vertex;
            break;
        case 3:
            set_exception_handler(static fn($error) => exit("$error " . get_class($vertex)));
            break;
        default:
            hold_once($vertex);
    }
}

/** A few islands, so that some live and some do not, with now and then a bridge between two. */
function build(array $links): void
{
    for ($all = [], $maps = [], $islands = 60; $islands > 0; $islands--) {
        for ($island = [], $size = mt_rand(1, 12); $size > 0; $size--) {
            $all[] = $island[] = keep_candidate(new Vertex);
        }
        for ($edges = mt_rand(0, 2 * count($island)); $edges > 0; $edges--) {
            $value = pick($links)(pick(mt_rand(0, 30) ? $island : $all));
            pick($island)->held[] = mt_rand(0, 3) ? $value : pick($links)(with(new Owner, 'held', $value));
        }
        pick($island)->held[] = WeakReference::create(pick($all));
        if (class_exists('WeakMap')) {
            pick($island)->held[] = $maps[] = new WeakMap;
            for ($entries = mt_rand(0, 3); $entries > 0; $entries--) {
                pick($maps)[pick($island)] = [pick(mt_rand(0, 3) ? $island : $all), new stdClass];
            }
        }
        if (!mt_rand(0, 3)) {
            keep(pick($island));
        }
    }
}

$links = array_values(array_intersect_key(links(), array_flip(array_slice($argv, 2))));
mt_srand((int) $argv[1]);
build($links);
checkpoint();
