<?php
// Closures of every origin.

class Handler
{
    private $target;

    public function __construct($target)
    {
        $this->target = $target;
    }

    public function bound(): Closure
    {
        return function () {
        };
    }

    public function counter(): int
    {
        static $calls = 0;
        return ++$calls;
    }

    public function __call($name, $arguments)
    {
    }
}

return [
    'captured' => static fn($target) => static fn() => $target,
    'captured_by_reference' => static function ($target) {
        return static function () use (&$target) {
        };
    },
    'bound_this' => static fn($target) => (new Handler($target))->bound(),
    'rebound' => static fn($target) => (new Handler(null))->bound()->bindTo($target, $target),
    'cloned_closure' => static fn($target) => [$closure = static fn() => $target, clone $closure],
    'static_in_closure' => static function ($target) {
        $closure = static function ($value) {
            static $kept;
            $kept = $value;
        };
        $closure($target);
        return $closure;
    },
    'method_with_statics' => static function ($target) {
        $closure = Closure::fromCallable([new Handler($target), 'counter']);
        $closure();
        return $closure;
    },
    'magic_method' => static fn($target) => Closure::fromCallable([new Handler($target), 'absent']),
    'built_in_method' => static fn($target) => Closure::fromCallable([new ArrayObject([$target]), 'count']),
];
