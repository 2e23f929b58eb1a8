<?php
// in_passing.php CASE: waits while an operation under way is all that holds an object.

require __DIR__ . '/oracle.php';

function held(): object
{
    $held = new stdClass;
    tell('held', spl_object_id($held));
    return $held;
}

final class Waiter
{
    public $held;

    public function __set($name, $value)
    {
        $value = null;
        checkpoint();
    }

    public function __toString(): string
    {
        checkpoint();
    }

    public function __destruct()
    {
        checkpoint();
    }
}

final class Loader
{
    public $itself, $held;

    public function load(): void
    {
        spl_autoload_unregister([$this, 'load']);
        checkpoint();
    }
}

function register_loader(): void
{
    $loader = new Loader;
    $loader->itself = $loader;
    $loader->held = held();
    spl_autoload_register([$loader, 'load']);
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
    case 'comparison':
        $waiter = new Waiter;
        $same = [$waiter, held()] == ['text', 1];
        break;
    case 'destructor':
        $waiter = waiter();
        $waiter = null;
        break;
    case 'lent_this':
        register_loader();
        class_exists('Absent');
        break;
    case 'built_in':
        iterator_to_array((static fn() => [yield held(), yield 1, checkpoint()])());
        break;
}
