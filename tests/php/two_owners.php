<?php
// Leaks two shapes with one cut, of which one holds the other. After a line of input it makes that cut, and says what went.

require __DIR__ . '/oracle.php';

class Part { public $owner; }
class Invoice { public $part; public $text; }
class Order { public $part; public $invoice; }

function leak(object $owner): object
{
    $owner->part = new Part;
    $owner->part->owner = $owner;
    $GLOBALS['parts'][] = WeakReference::create($owner->part);
    return $owner;
}

function job(): void
{
    $order = leak(new Order);
    $order->invoice = leak(new Invoice);
    $order->invoice->text = str_repeat('x', 100000);
}

for ($i = 0; $i < 20; $i++) {
    job();
}
echo "ready\n";
fgets(STDIN);
$before = memory_get_usage();
foreach ($parts as $part) {
    $part->get()->owner = null;
}
tell('freed', $before - memory_get_usage());
