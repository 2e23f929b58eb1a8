<?php
// Each line that ends in "// writes NAME" must be in written_at for the holder or the cut of that name, and no other.
// The values are large enough to be holders.
namespace Shop;

require __DIR__ . '/vendor/library.php';

function rows(): array
{
    return range(1, 3000 + mt_rand(0, 1));
}

trait Remembers
{
    private $memory = [];

    public function remember(): void
    {
        $this->memory[] = rows(); // writes ->memory
    }
}

class Base
{
    protected $log = [];
    private $secret = [];
    protected static $registry = [];

    public function note(): void
    {
        $this->log[] = rows(); // writes $worker->log
        $this->extra[] = rows(); // writes $worker->extra
    }

    public function neverCalled(): void
    {
        $this->secret[] = rows();
    }
}

class Sibling extends Base
{
    public function other(): void
    {
        $this->log[] = rows();
    }
}

class Worker extends Base
{
    use Remembers;

    protected $extra = [];
    private $secret = [];
    private $pushed = [];
    private $aliased = [];
    private $nested = [];
    private $text = '';
    private $storage;
    private $deferred = [];
    public $open = [];

    public function __construct()
    {
        $this->pushed = [];
        $this->storage = new \SplObjectStorage(); // writes $worker->storage
    }

    public function work(): void
    {
        $this->log['own'] = rows(); // writes $worker->log
        $this->secret[] = rows(); // writes $worker->secret
        array_push($this->pushed, rows()); // writes $worker->pushed
        $count = count($this->pushed);
        $alias = &$this->aliased;
        $alias[] = rows(); // writes $worker->aliased
        $this->nested['a'][$count][] = rows(); // writes $worker->nested
        $this->text .= str_repeat('x', 50000); // writes $worker->text
        $this->storage->offsetSet(new \stdClass(), rows()); // writes $worker->storage
        static::$registry[] = rows(); // writes Shop\Base::$registry
        unset($this->secret[100]);
        $this->later = function () {
            $this->deferred[] = rows(); // writes $worker->deferred
        };
        ($this->later)();
    }

    private $later;
}

class Unrelated
{
    private $secret = [];
    public $order;

    public function fill(): void
    {
        $this->secret[] = rows();
        $this->order = rows();
    }
}

class Item
{
    public $order;
}

class Order
{
    private $items = [];

    public function add(Item $item, Unrelated $other): void
    {
        $this->items[] = $item; // writes Shop\Order::$items
        $item->order = $this; // writes Shop\Item::$order
        $other->order = $item;
        $other->order = null;
    }
}

class Left
{
    public $peer;
}

class Right
{
    public $peer;
}

function pair($object): void
{
    $object->peer = $object; // writes Shop\Left::$peer
}

function fill($anything, \Library\Bag $bag): void
{
    static $memo = [];
    global $seen;
    $memo[] = rows(); // writes Shop\fill()::$memo
    $seen[] = rows(); // writes $seen
    $GLOBALS['seen'][] = rows(); // writes $seen
    $anything->open[] = rows(); // writes $worker->open
    $bag->contents[] = rows(); // writes $bag->contents
}

function unrelated(): void
{
    $seen = [];
    $seen[] = rows();
}

function wait(): void
{
    for ($i = 0; $i < 12; $i++) {
        $batch[] = rows(); // writes $batch
    }
    echo "ready\n";
    fgets(STDIN);
    echo count($batch);
}

gc_disable();
$worker = new Worker();
$bag = new \Library\Bag();
$seen = [];
for ($i = 0; $i < 12; $i++) {
    $worker->work();
    $worker->note();
    $worker->remember();
    $bag->put(rows());
    fill($worker, $bag);
    $seen[] = rows(); // writes $seen
    (new Order())->add(new Item(), new Unrelated());
    pair(new Left());
}
wait();
