<?php
// bookkeeping.php KIND: many objects for which the engine keeps a table of its own.

require __DIR__ . '/oracle.php';

final class Model
{
    public function __get($name)
    {
        return $name === 'title' ? $this->name : 1;
    }
}

function magic_properties(): Model
{
    $model = new Model;
    $model->title;
    return $model;
}

function weak_referrers(): array
{
    static $map;
    $map ??= new WeakMap;
    $map[$object = new stdClass] = 1;
    return [$object, WeakReference::create($object)];
}

function shared_delegates(): array
{
    $inner = (static fn() => yield)();
    $outer = static fn() => yield from $inner;
    $both = [$outer(), $outer()];
    $both[0]->current();
    $both[1]->current();
    return $both;
}

for ($kept = []; count($kept) < 5000; $kept[] = $argv[1]());
gc_collect_cycles();
checkpoint();
