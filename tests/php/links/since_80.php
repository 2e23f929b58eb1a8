<?php
// What PHP 8.0 added.

function weak_map(object $key, $value): WeakMap
{
    return filled(new WeakMap, 'offsetSet', $key, $value);
}

function lasting_key(): object
{
    static $key;
    return $key ??= new stdClass;
}

return [
    'weak_map_value' => static fn($target) => weak_map(lasting_key(), $target),
    'weak_map_with_its_key' => static fn($target) => [$key = new stdClass, weak_map($key, [$target]), weak_map($key, 1)],
    'foreach_weak_map' => looping(static fn($target) => weak_map(lasting_key(), $target)),
    'internal_iterator' => static fn($target) => SplFixedArray::fromArray([$target])->getIterator(),
    'named_argument' => static fn($target) => started((static fn(...$rest) => yield)(extra: $target)),
    'pending_named' => suspended(static fn($weak) => take_three(third: $weak->get(), second: yield, first: 1)),
    'match_subject' => suspended(static fn($weak) => match ($weak->get()) { yield => 1 }),
];
