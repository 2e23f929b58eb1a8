<?php
// callbacks.php
// For each table of callbacks, an object that only the table holds. And a garbage cycle with room for a pointer.

require __DIR__ . '/oracle.php';

final class Handler
{
    public function __invoke($text = '')
    {
        return $text;
    }
}

final class Loose
{
    public $self;
    public $spare;
}

function handler(string $table): Handler
{
    $handler = new Handler;
    tell('handler', [$table, spl_object_id($handler)]);
    return $handler;
}

function drop_cycle(): void
{
    $loose = new Loose;
    $loose->self = $loose;
    tell('loose', spl_object_id($loose));
}

drop_cycle();
register_shutdown_function(handler('shutdown'));
register_shutdown_function([handler('shutdown_method'), '__invoke']);
register_shutdown_function('is_object', handler('shutdown_argument'));
spl_autoload_register(handler('autoloader'));
spl_autoload_register([handler('autoloader_method'), '__invoke']);
register_tick_function(handler('tick'), handler('tick_argument'));
set_error_handler(handler('error'));
set_exception_handler(handler('exception'));
function_exists('pcntl_signal') && pcntl_signal(SIGUSR1, handler('signal'));
ob_start(handler('output'), 1);
checkpoint();
