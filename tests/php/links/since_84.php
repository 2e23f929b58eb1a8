<?php
// Lazy objects and property hooks.

class Hooked
{
    public $plain = 1;
    public $held {
        get => $this->held;
    }
}

class HookedDate extends DateTimeImmutable
{
    public $held {
        get => $this->held;
    }
}

function lazy(string $method, callable $initializer): Owner
{
    return (new ReflectionClass(Owner::class))->$method($initializer);
}

function touched(Owner $lazy): Owner
{
    $lazy->held;
    return $lazy;
}

return [
    'ghost' => static fn($target) => lazy('newLazyGhost', static fn() => $target),
    'ghost_method' => static fn($target) => lazy('newLazyGhost', [new Source($target), 'take']),
    'ghost_initialised' => static fn($target) => touched(lazy('newLazyGhost', static function ($ghost) use ($target) {
        $ghost->held = $target;
    })),
    'proxy' => static fn($target) => lazy('newLazyProxy', static fn() => $target),
    'proxy_initialised' => static fn($target) => touched(lazy('newLazyProxy', static fn() => with(new Owner, 'held', $target))),
    'hooked' => static fn($target) => with(new Hooked, 'held', $target),
    'foreach_hooked_built_in' => looping(static fn($target) => with(new HookedDate, 'held', $target)),
    'foreach_hooked' => looping(static fn($target) => with(new Hooked, 'held', $target)),
];
