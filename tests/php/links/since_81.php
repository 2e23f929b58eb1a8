<?php
// What PHP 8.1 added, fibers apart.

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

return [
    'readonly' => static fn($target) => new Frozen($target),
    'first_class_callable' => static fn($target) => (new Handler($target))->counter(...),
    'weak_map_by_enum' => static fn($target) => weak_map(Suit::Spades, $target),
    'pending_after_callable' => suspended(static fn($weak) => take($weak->get(), take(...), yield)),
    // 8.0.14 has this too, but crashes when it destroys the generator (PHP's bug GH-9752).
    'pending_extra_named' => suspended(static fn($weak) => take(extra: $weak->get(), more: yield)),
];
