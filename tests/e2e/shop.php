<?php
// A heap for the shell and the browser: 300 leaked orders, a cache of parcels, and text that is hard to show.
namespace Shop;

class Order { public $items = []; }
class Item { public $order; }
class Parcel { public $number; }
class Straggler { public $note = 'made last'; }
class 倉庫 { public $名前 = '東京の倉庫'; public $trick = "\e[2J\e]0;owned\x07\r\n%s%n"; public $size = 7; }
class Cache { public static $parcels = []; }

function leak(int $orders): void
{
    for ($i = 0; $i < $orders; $i++) {
        $order = new Order;
        $order->items[] = new Item;
        $order->items[0]->order = $order;
    }
}

function fill(int $parcels): void
{
    for ($i = 0; $i < $parcels; $i++) {
        Cache::$parcels[$i] = new Parcel;
        Cache::$parcels[$i]->number = $i;
    }
}

gc_disable();
$warehouse = new 倉庫;
leak(300);
fill((int) $argv[1]);
$straggler = new Straggler;
echo "ready\n";
while (fgets(STDIN) !== false) {
    leak(10);
    echo "done\n";
}
