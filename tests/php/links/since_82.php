<?php
// What PHP 8.0 to 8.2 added, fibers apart.

enum Suit
{
    case Hearts;
    case Spades;
}

final class Frozen
{
    public function __construct(public readonly object $held, public readonly Suit $suit = Suit::Hearts)
    {
    }
}

function weak_map(object $key, $value): WeakMap
{
    return filled(new WeakMap, 'offsetSet', $key, $value);
}

return [
    'readonly' => static fn($target) => new Frozen($target),
    'first_class_callable' => static fn($target) => (new Handler($target))->counter(...),
    'weak_map_value' => static fn($target) => weak_map(Suit::Spades, $target),
    'weak_map_with_its_key' => static fn($target) => [$key = new stdClass, weak_map($key, [$target]), weak_map($key, 1)],
    'foreach_weak_map' => looping(static fn($target) => weak_map(Suit::Spades, $target)),
    'internal_iterator' => static fn($target) => SplFixedArray::fromArray([$target])->getIterator(),
    'named_argument' => static fn($target) => started((static fn(...$rest) => yield)(extra: $target)),
    'pending_named' => suspended(static fn($weak) => take_three(third: $weak->get(), second: yield, first: 1)),
    'pending_extra_named' => suspended(static fn($weak) => take(extra: $weak->get(), more: yield)),
    'pending_after_callable' => suspended(static fn($weak) => take($weak->get(), take(...), yield)),
    'match_subject' => suspended(static fn($weak) => match ($weak->get()) { yield => 1 }),
];
