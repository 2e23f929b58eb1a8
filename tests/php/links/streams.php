<?php
// Resources. PHP's collector looks into none of them.

class Wrapper
{
    public static $next;
    public $context;
    private $target;

    public function stream_open(): bool
    {
        [$this->target, self::$next] = [self::$next, null];
        return true;
    }
}

class Sieve extends php_user_filter
{
    public function filter($in, $out, &$consumed, $closing): int
    {
        return PSFS_PASS_ON;
    }
}

stream_wrapper_register('held', Wrapper::class);
stream_filter_register('sieve', Sieve::class);

return [
    'context_options' => static fn($target) => stream_context_create(['any' => ['held' => $target]]),
    'context_notification' => static fn($target) => stream_context_create([], ['notification' => static fn() => $target]),
    'stream_context' => static function ($target) {
        stream_context_set_option($stream = fopen('php://memory', 'r'), 'any', 'held', $target);
        return $stream;
    },
    'stream_wrapper' => static function ($target) {
        Wrapper::$next = $target;
        return fopen('held://', 'r');
    },
    'stream_filter' => static function ($target) {
        stream_filter_append($stream = fopen('php://memory', 'r'), 'sieve', STREAM_FILTER_READ, $target);
        return $stream;
    },
];
