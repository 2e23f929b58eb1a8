<?php
// An object for each kind of root, held by that root alone. Each is told with its id.

require __DIR__ . '/oracle.php';

final class Held
{
    public $payload;

    public function __invoke()
    {
        return '';
    }
}

function held(string $name): Held
{
    $held = new Held;
    tell($name, spl_object_id($held));
    return $held;
}

class Registry
{
    private static $entries = [];

    public static function fill(): void
    {
        static $latest;
        $latest = held('method_static');
        self::$entries['first'][] = held('static_property');
    }

    public function work(): void
    {
        $local = held('local');
        call_user_func_array('array_map', [[$this, 'wait'], [1, held('built_in_argument')]]);
    }

    public function wait(): void
    {
        foreach ([1, held('loop')] as $_) {
            checkpoint();
            exit;
        }
    }
}

final class Subregistry extends Registry
{
}

function remember(): void
{
    static $memo;
    $memo = held('function_static');
}

function outer(): Generator
{
    yield from inner();
}

function inner(): Generator
{
    $pending = held('running_generator');
    yield (new Subregistry)->work();
}

$global = held('global');
$nested = new stdClass;
$nested->{'a b'} = ['list' => [0, 'text', held('nested')]];
$queue = new SplQueue;
$queue[] = 'text';
$queue[] = held('queued');
$context = stream_context_create(['app' => ['user' => held('context')]]);
$suspended = (static fn($argument) => yield)(held('suspended'));
$closure = (static fn($captured) => static fn() => $captured)(held('captured'));
stream_context_set_default(['app' => ['user' => held('default_context')]]);
Registry::fill();
remember();
if (PHP_VERSION_ID >= 80100) {
    define('App\SETTINGS', held('constant'));
    eval('enum Level { case Low; } tell("enum_case", spl_object_id(Level::Low));');
}
set_error_handler(held('earlier_error_handler'));
set_error_handler(held('error_handler'));
set_exception_handler(held('earlier_exception_handler'));
set_exception_handler(held('exception_handler'));
register_shutdown_function('is_object', 1);
register_shutdown_function('is_object', held('shutdown'));
spl_autoload_register(static fn() => null);
spl_autoload_register(held('autoloader'));
register_tick_function(held('tick'));
ob_start((static fn($held) => static fn($text) => $text . $held())(held('output')), 1);
outer()->current();
