<?php
// random_code.php SEED FILE [callbacks]
// Writes random generators and fibers to FILE, and leaves each suspended at a random point. For each: a garbage
// cycle through it, and a live object that other garbage holds through it. With `callbacks`, all are fibers, and
// are suspended in code that the engine has called.

require __DIR__ . '/oracle.php';
require __DIR__ . '/links.php';

final class Taker
{
    public $held;

    public function __construct(...$arguments)
    {
    }

    public function __call($name, $arguments)
    {
    }

    public static function by_reference(&$first, $second = null): void
    {
    }
}

function taker(): Taker
{
    return new Taker;
}

// E stands for an expression, S for a statement, T for the target and P for a pause.
const EXPRESSIONS = [
    'take(E, E)', 'take_three(E, E, E)', '$take(E, E)', 'take(E, ...[E, E])', 'new Taker(E, E)', 'new Owner(E)',
    '(new Taker)->absent(E, E)', 'Taker::by_reference($cell, E)', 'call_user_func("take", E, E)',
    'call_user_func_array("take", [E, E])', '(static fn($a, $b) => 0)(E, E)', '[E, E]', '["a" => E, ...[E]]', '(E === E)',
    '($never ? E : E)', '(E ?: E)', '(E ?? E)', '(E && E)', '($cell = E)', '(taker()->held = E)', '@take(E, E)',
    '([$cell, $other] = [E, E])', '($map[(int) !E] ??= E)', 'in_array(E, [E], true)', '"a{$digits[(int) !E]}b$never"',
    '([E, E][(int) !E] ?? 0)', '(object) [E]',
];
const EXPRESSIONS_SINCE_8 = [
    'take_three(third: E, first: E, second: E)', '$take(E, extra: E, more: E)', 'taker()?->absent(E)',
    '$nothing?->absent(E, E)', 'match (E) { 5 => E, default => E }', '($never ? take(1, 2, 3, throw new Error) : E)',
    '[take(...), E]', '($never ? take(1, 2, 3, exit) : E)',
];
// In 8.0 the first is no syntax, and the second crashes PHP (its bug GH-9752).
const NOT_IN_80 = ['[take(...), E]', '$take(E, extra: E, more: E)'];
const STATEMENTS = [
    'E;', 'E; S', 'S S', 'foreach ([E, E] as $key => $value) { $value = null; S }', 'foreach (new Taker as $value) { S }',
    '$list = [E]; foreach ($list as &$alias) { unset($list); S }', 'foreach (new ArrayIterator([E]) as $value) { $value = null; S }',
    'switch ([E]) { case E: S break; default: S }', 'if (E) { S } else { S }', 'try { S } finally { S }',
    'try { return E; } finally { S }', 'try { take(E, intdiv(1, 0)); } catch (Error $error) { $error = null; S }',
    'try { try { throw with(new Failure, "subject", E); } finally { S } } catch (Failure $error) { $error = null; }',
    'foreach ([E] as $value) { try { foreach ([E] as $value) { $value = null; continue 2; } } finally { S } }',
    'try { foreach ([E] as $value) { $value = null; return E; } } finally { S }',
];
// Each of these suspends the fiber inside one of the engine's own callbacks.
const CALLBACK_PAUSES = [
    '(new Pauser)->absent', '(pauser()->absent = 1)', 'isset((new Pauser)->absent)', '(new Pauser)[1]', '("a" . new Pauser)',
    'count(new Pauser)', '[...new Pauser]', '$undefined', 'class_exists("Absent" . mt_rand())', 'array_map("pause", [1])',
    'fclose(fopen("pausing://", "r"))', '(bool) fopen("pausing://", "r")',
];
const CALLBACK_STATEMENTS = [
    'foreach (new Pauser as $value) { S }', 'foreach ([1, fopen("pausing://", "r")] as $value) { foreach ([E] as $value) { $value = null; return E; } }',
    'foreach ([1, fopen("pausing://", "r")] as $value) { foreach ($weak->get() as $value) { $value = null; break 2; } }',
    'try { return E; } finally { foreach ([1, fopen("pausing://", "r")] as $value) { return 1; } }',
    '$stream = fopen("pausing://", "r"); S $stream = E;',
];
// Too rare to leave to chance. After an `exit` or a `match` that must fail, the optimiser drops the end of a call;
// and that of 7.4 gives away a slot in use.
const FIRST_BODIES = [
    'for (;;) { $take($cell = T, $cell, $cell); $take(1, $never ? $take(1, 2, 3, exit) : P, 3); }',
    'try { return $never ? take(1, exit) : 1; } finally { [T, P, P, P, P, P]; }',
];
// In random places, such a `match` crashes PHP's optimiser.
const FIRST_BODIES_SINCE_8 = [
    'for (;;) { $take($cell = T, $cell, $cell); $take(1, $never ? $take(1, 2, 3, match (PHP_INT_SIZE) { 1 => 1, 2 => 2 }) : P, 3); }',
    'for (;;) { $take(T, match ((int) $never) { 1 => take(match (PHP_INT_SIZE) { 1 => 1, 2 => 2 }), 2 => 2, 0 => P }); }',
    'for (;;) { $never && $take(1, match (PHP_INT_SIZE) { 1 => 1, 2 => 2 }); $take(T, take(T, P)); }',
];

function pick(array $choices): string
{
    return $choices[mt_rand(0, count($choices) - 1)];
}

function expand(string $code, int $depth): string
{
    return preg_replace_callback('/\b[ES]\b/', static function ($symbol) use ($depth) {
        $is_leaf = $depth <= mt_rand(0, 2);
        if ($symbol[0] === 'S') {
            return expand($is_leaf ? 'E;' : pick(array_merge(STATEMENTS, IN_CALLBACKS ? CALLBACK_STATEMENTS : [])), $depth - 1);
        }
        $newer = array_diff(EXPRESSIONS_SINCE_8, PHP_VERSION_ID >= 80100 ? [] : NOT_IN_80);
        $expressions = array_merge(EXPRESSIONS, PHP_VERSION_ID >= 80000 ? $newer : []);
        return $is_leaf ? pick(['T', 'T', 'P', '1']) : expand(pick($expressions), $depth - 1);
    }, $code);
}

function write_bodies(string $file, int $count): void
{
    $first = array_merge(FIRST_BODIES, PHP_VERSION_ID >= 80000 ? array_merge(FIRST_BODIES_SINCE_8, FIRST_BODIES_SINCE_8) : []);
    for ($code = "<?php return [\n", $number = 0; $number < $count; $number++) {
        $pause = class_exists('Fiber') && $number % 2 ? 'Fiber::suspend()' : '(yield)';
        $body = preg_replace_callback('/\b[TP]\b/', static function ($symbol) use ($pause) {
            return $symbol[0] === 'T' ? '$weak->get()' : (IN_CALLBACKS ? pick(CALLBACK_PAUSES) : $pause);
        }, $first[$number] ?? expand('S S P;', 5));
        $code .= "static function (\$weak, \$never = 0, \$nothing = null, \$take = 'take', \$digits = [0, 1]) { $body },\n";
    }
    file_put_contents($file, "$code];\n");
}

function advanced(Closure $body, int $steps): Closure
{
    if ((new ReflectionFunction($body))->isGenerator()) {
        return suspended($body, $steps);
    }
    return static function ($target) use ($body, $steps) {
        // PHP turns a handler off while it runs, and an earlier fiber may be suspended in it.
        IN_CALLBACKS && set_error_handler('pause_in_fiber', E_WARNING);
        for ($fiber = parked($body)($target); $steps > 0 && $fiber->isSuspended(); $steps--) {
            $fiber->resume();
        }
        return $fiber;
    };
}

function build(int $number, Closure $link): void
{
    $live = new Owner;
    hold_once($live);
    $garbage = new Owner;
    $garbage->held = [$garbage, $link($live)];
    // The owner holds itself, so that nothing is destroyed where the code happens not to hold it.
    $owner = new Owner;
    $owner->held = [$owner, $link($owner)];
    tell('link', [$number, spl_object_id($owner), spl_object_id($live)]);
}

links();
define('IN_CALLBACKS', isset($argv[3]));
IN_CALLBACKS && require __DIR__ . '/pauser.php';
error_reporting(E_ERROR | E_PARSE | E_COMPILE_ERROR);
mt_srand((int) $argv[1]);
write_bodies($argv[2], 200);
foreach (require $argv[2] as $number => $body) {
    build($number, advanced($body, mt_rand(0, 4)));
}
checkpoint();
