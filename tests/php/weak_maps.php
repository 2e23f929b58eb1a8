<?php
// One entry of a live WeakMap for each way in which it can stay or go.

require __DIR__ . '/oracle.php';

function entry(string $name, object $key, ?object $held = null): object
{
    $value = new ArrayObject([$held]);
    $GLOBALS['map'][$key] = $value;
    tell($name, spl_object_id($value));
    return $value;
}

function ring(): object
{
    $ring = new stdClass;
    return $ring->next = $ring;
}

$map = new WeakMap;
entry('live_key', $map);
entry('garbage_key', ring());
entry('key_in_dead_entry', entry('dead_entry', ring()));
(static fn($key) => entry('holds_its_key', $key, $key))(new stdClass);
(static function ($key) {
    // The value leads back to its key only through an entry of a map that is garbage.
    $other = ring();
    $other->map = new WeakMap;
    $other->map[entry('way_back_is_dead', $key)] = $key;
})(new stdClass);
checkpoint();
