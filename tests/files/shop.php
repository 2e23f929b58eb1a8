<?php
// Leaks 50 orders of 3 items, keeps 20 more, and waits until its input ends.
gc_disable();

class Order
{
    public static $open = [];
    public $items = [];
    public $status = 'a literal, which opcache keeps in shared memory';
}

class Item
{
    public $order;
}

function order()
{
    $order = new Order();
    for ($i = 0; $i < 3; $i++) {
        $order->items[] = $item = new Item();
        $item->order = $order;
    }
    return $order;
}

function wait()
{
    echo "ready\n";
    fgets(STDIN);
}

for ($i = 0; $i < 50; $i++) {
    order();
}
for ($i = 0; $i < 20; $i++) {
    Order::$open[] = order();
}
wait();
