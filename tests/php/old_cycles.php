<?php
// The cycles of a project, for baselines. Arguments: a salt for generated names, the number of each cycle, and the name
// of a new cycle to add.

[, $salt, $count, $new] = $argv + [3 => ''];

class Order { public $items = [], $coupon, $text; }
class Item { public $order, $twin; }
class Gift extends Item { }
class Peer { public $left, $right; }
class Other { public $peer; }
class Coupon { public $order, $text; }

class Mailer
{
    public $hook;

    public function __construct()
    {
        $this->hook = function () { return $this; };
    }
}

function walk(): void
{
    $visit = function () use (&$visit) {};
    $list = [];
    $list[0] = &$list;
}

gc_disable();
$hash = md5($salt);
eval("class __Template_$hash { public \$macros; } class Mock_Order_" . substr($hash, 0, 8) . " extends Order {}"
     . "class Mockery_" . strlen($salt) . "_Order extends Order {}");
for ($i = 0; $i < $count; $i++) {
    foreach (['Order', 'Mock_Order_' . substr($hash, 0, 8), 'Mockery_' . strlen($salt) . '_Order'] as $class) {
        $order = new $class();
        $order->items[] = $item = $new === 'class' ? new Gift() : new Item();
        [$item->order, $order->text] = [$order, str_repeat('x', 10000) . $i];
    }
    // Which of these two is older decides the cut that unknot prefers.
    [$other, $peer] = strlen($salt) % 2 ? [new Other(), new Peer()] : array_reverse([new Peer(), new Other()]);
    [$other->peer, $peer->left] = [$peer, $other];
    $class = "__Template_$hash";
    $template = new $class();
    $template->macros = ['_self' => $template];
    $anonymous = new class { public $self; };
    $anonymous->self = $anonymous;
    $odd = new stdClass();
    $odd->{'a | b, c # d '} = $odd;
    new Mailer();
    walk();
}
if ($new === 'field') {
    $item->twin = $item;
} elseif ($new === 'cycle') {
    $coupon = new Coupon();
    [$coupon->order, $coupon->text] = [$coupon, str_repeat('y', 20000)];
}
unset($order, $item, $other, $peer, $template, $anonymous, $odd, $coupon);
