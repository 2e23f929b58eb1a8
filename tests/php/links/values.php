<?php
// Properties, arrays, references, exceptions and reflection.

class Base
{
    private $secret;
    protected ?object $typed = null;

    public function hide($target): self
    {
        $this->secret = $target;
        return $this;
    }

    public function share(&$cell): self
    {
        $this->typed = &$cell;
        return $this;
    }
}

#[AllowDynamicProperties]
class Derived extends Base
{
    public $secret;
}

class Magic
{
    private $values = [];

    public function __get($name)
    {
        return $this->values[$name];
    }

    public function __set($name, $value)
    {
        $this->values[$name] = $value;
    }
}

class Finalised
{
    public $held;

    public function __destruct()
    {
    }
}

class Failure extends RuntimeException
{
    public $subject;
}

class Moment extends DateTimeImmutable
{
    public $subject;
}

function with(object $holder, string $property, $value): object
{
    $holder->$property = $value;
    return $holder;
}

return [
    'declared' => static fn($target) => with(new Owner, 'held', $target),
    'private_in_parent' => static fn($target) => (new Derived)->hide($target),
    'dynamic' => static fn($target) => with(new stdClass, 'held', $target),
    'dynamic_computed_name' => static fn($target) => with(new Derived, str_repeat('n', 3) . mt_rand(0, 1), $target),
    'dynamic_number' => static fn($target) => with(new stdClass, (string) mt_rand(), $target),
    'magic' => static fn($target) => with(new Magic, 'held', $target),
    'destructor' => static fn($target) => with(new Finalised, 'held', $target),
    'date_subclass' => static fn($target) => with(new Moment('@0'), 'subject', $target),
    'anonymous' => static fn($target) => with(new class { public $held; }, 'held', $target),
    'iterated_object' => static function ($target) {
        $holder = with((new Derived)->hide($target), 'extra', $target);
        foreach ($holder as $_);
        return $holder;
    },
    'object_from_array' => static fn($target) => (object) ['held' => $target],
    'table_shared_with_array' => static function ($target) {
        $holder = with(new stdClass, 'held', $target);
        return [$holder, (array) $holder];
    },
    'table_shared_with_clone' => static function ($target) {
        $holder = with(new stdClass, 'held', $target);
        return [$holder, clone $holder];
    },
    'unset_property' => static function ($target) {
        $holder = with(with(new Derived, 'secret', $target), 'gone', $target)->hide($target);
        unset($holder->secret, $holder->gone);
        return $holder;
    },
    'list' => static fn($target) => [1, 2.5, $target, 'text', $target],
    'map' => static fn($target) => ['held' => $target, 'key ' . mt_rand() => [$target], -7 => null],
    'holes' => static function ($target) {
        $list = array_fill(0, 20, $target);
        $map = array_combine(range('a', 't'), $list);
        unset($list[3], $list[19], $map['c'], $map['t']);
        array_pop($list);
        array_shift($map);
        return [$list, $map];
    },
    'large_array' => static fn($target) => array_fill(0, 1000, $target),
    'shared_array' => static fn($target) => [$shared = [$target], $shared],
    'reference' => static fn($target) => [&$target, &$target],
    'typed_reference' => static fn($target) => [(new Base)->share($target), (new Base)->share($target)],
    'array_in_itself' => static function ($target) {
        $array = [$target];
        $array[] = &$array;
        return $array;
    },
    'trace' => static fn($target) => new Exception,
    'previous' => static fn($target) => new Error('', 0, with(new Failure, 'subject', $target)),
    'reflection_object' => static fn($target) => new ReflectionObject($target),
    'reflection_function' => static fn($target) => new ReflectionFunction(static fn() => $target),
    'reflection_parameter' => static fn($target) => new ReflectionParameter(static fn($unused) => $target, 0),
    'reflection_reference' => static fn($target) => ReflectionReference::fromArrayElement([&$target], 0),
];
