<?php
// A queue worker with three common leaks. It prints `ready`, and runs until its standard input ends.
// Try `unknot cycles PID` and `unknot top PID`.

final class Order
{
    /** @var Item[] */
    public array $items = [];
}

// 1. Each item points back at the order that holds it.
final class Item
{
    public Order $order;
    public string $description;
}

// 2. A closure binds $this, and $this keeps the closure.
final class Mailer
{
    private Closure $onBounce;
    private string $body;

    public function __construct(string $body)
    {
        $this->body = $body;
        $this->onBounce = function (string $address): void {
            error_log("no mail for $address");
        };
    }
}

// 3. No cycle at all: a cache that only grows.
final class Geocoder
{
    public static Geocoder $shared;
    private array $answers = [];

    public function locate(string $address): array
    {
        return $this->answers[$address] ??= ['address' => $address, 'outline' => str_pad('POLYGON', 5000)];
    }
}

function handle(int $number): void
{
    $order = new Order();
    for ($i = 1; $i <= 5; $i++) {
        $item = new Item();
        $item->order = $order;
        $item->description = str_pad("rope number $i of order $number", 2000);
        $order->items[] = $item;
    }
    Geocoder::$shared->locate("$number Harbour Street");
    if ($number % 5 === 0) {
        new Mailer(str_pad("Order $number is on its way.", 2000));
    }
}

// PHP collects after every 10,000 possible roots. Here it is kept from doing so, as it is in many workers.
gc_disable();
Geocoder::$shared = new Geocoder();
for ($number = 1; $number <= 1000; $number++) {
    handle($number);
}
echo "ready\n";
stream_get_contents(STDIN);
