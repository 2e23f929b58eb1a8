<?php
// Lets a test hold unknot against PHP's own collector. A script builds its heap and calls checkpoint().

ini_set('memory_limit', '-1');
ini_set('display_errors', 'stderr');
ini_set('zend.exception_ignore_args', '0');
error_reporting(E_ALL & ~E_DEPRECATED);
gc_disable();

/** Prints a fact for the test to read. */
function tell(string $name, $value): void
{
    echo $name, ' ', is_array($value) ? implode(' ', $value) : $value, "\n";
}

/** PHP forgets a candidate that it once found alive, and does not always notice when it dies later. */
function keep_candidate(object $object): object
{
    $GLOBALS['candidates'][] = WeakReference::create($object);
    return $object;
}

/** Destructors put off freeing to the next run, and so does each entry of a WeakMap that goes. */
function collect_all(): void
{
    for ($quiet = 0; $quiet < 3; $quiet = memory_get_usage() === $before ? $quiet + 1 : 0) {
        $before = memory_get_usage();
        foreach ($GLOBALS['candidates'] ?? [] as $candidate) {
            $touched = $candidate->get();
            $touched = null;
        }
        gc_collect_cycles();
    }
}

/** The ids of the objects that a collection frees, those that no script can name included. */
function ids_freed_by_collector(): array
{
    // Once every unused id is taken, a new object can get only one that was freed, or a higher one.
    $highest = intdiv(memory_get_peak_usage(), 40);
    for ($fillers = []; spl_object_id($fillers[] = new stdClass) <= $highest;);
    collect_all();
    for ($ids = []; count($ids) < $highest; $ids[] = spl_object_id($fillers[] = new stdClass));
    return array_filter($ids, static fn($id) => $id <= $highest);
}

/** Waits to be inspected. After a line of input it collects, says what went, and waits again. */
function checkpoint(): void
{
    echo "ready\n";
    if (fgets(STDIN) !== false) {
        tell('freed', ids_freed_by_collector());
        fgets(STDIN);
    }
}
