<?php
// in_passing.php CASE: waits while an operation under way is all that holds an object.

require __DIR__ . '/oracle.php';

function held(): object
{
    $held = new stdClass;
    tell('held', spl_object_id($held));
    return $held;
}

final class Waiter implements IteratorAggregate
{
    public $held;

    public function __set($name, $value)
    {
        $value = null;
        checkpoint();
    }

    public function getIterator(): Iterator
    {
        checkpoint();
    }

    public function __destruct()
    {
        checkpoint();
    }
}

function waiter(): Waiter
{
    $waiter = new Waiter;
    $waiter->held = held();
    return $waiter;
}

switch ($argv[1]) {
    case 'assignment':
        $waiter = new Waiter;
        $waiter->absent = held();
        break;
    case 'loop':
        foreach (waiter() as $_);
        break;
    case 'destructor':
        $waiter = waiter();
        $waiter = null;
        break;
    case 'built_in':
        iterator_to_array((static fn() => [yield held(), yield 1, checkpoint()])());
        break;
}
