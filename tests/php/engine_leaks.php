<?php
// Makes the engine keep memory in the way that the first argument names, with files in the folder that the second
// names. Each line of input adds a round. A line that leaks ends in a comment with the name of its way.

[, $way, $folder] = $argv;
const ROUND = 2000;

function write_file(string $path, string $code): string
{
    is_dir(dirname($path)) || mkdir(dirname($path), 0700, true);
    file_put_contents($path, "<?php\n$code");
    return $path;
}

function descend(int $depth): void
{
    $depth ? descend($depth - 1) : pause(); // recursion
}

function pause(): void
{
    fwrite(STDOUT, 'used ' . memory_get_usage() . "\nready\n");
    fgets(STDIN) || exit;
}

/** Holds each kind of string that a declaration can hold. */
function documented_class(int $n): string
{
    $modern = PHP_VERSION_ID < 80100 ? '' : "
        #[Route('/route/' . Paths::P$n, name: 'route_$n')] public Left$n|Right$n|null \$either = null;
        #[Cached$n] function annotated(#[Sensitive$n] \$value = new Fallback$n('fallback $n')) {}";
    return "
        /** Trait $n. */ trait Helps$n { /** Helps $n. */ function help() {} }
        /** Class $n. */ class Documented$n {
            use Helps$n { help as assist$n; }
            /** Constant $n. */ const NAME = Other::PREFIX . 'name $n';
            /** Property $n. */ public ?Type$n \$typed = null;
            public \$computed = [Other::KEY => 'value $n'];
            static \$shared = Other::PREFIX . 'shared $n';
            /** Method $n. */ function run(Input$n \$input, \$mode = Other::MODE . '$n'): Output$n {
                static \$calls = Other::START . '$n';
                return /** Closure $n. */ function () { return 'inner $n'; };
            }
            $modern
        }";
}

/** Calls C functions that allocate, as an extension would that then forgets to free. */
function c_functions()
{
    static $functions;
    return $functions ??= FFI::cdef('void *zend_strpprintf(size_t, const char *, ...); void *strdup(const char *);');
}

class Magic
{
    public function __get($name)
    {
        return 1;
    }
}

class Filter extends php_user_filter
{
}

class Sku
{
}

function leak(string $way, string $folder, int $n): void
{
    static $kept = [];
    switch ($way) {
        case 'class':
            $n || write_file("$folder/view.inc", 'return new class { function render($a) { return fn() => "<p>$a</p>"; } };');
            (require "$folder/view.inc")->render($n); // class
            break;
        case 'closure':
            $n || write_file("$folder/routes.inc", "\nreturn function (\$a) { return \$a + 1; };");
            (require "$folder/routes.inc")($n); // closure
            break;
        case 'eval':
            eval("class Proxy$n { function id() { return $n; } }"); // eval
            break;
        case 'templates':
            $hash = sha1("$n");
            require_once write_file("$folder/cache/" . substr($hash, 0, 1) . "/$hash.php", "class T$hash { function show() { echo '$hash'; } }");
            break;
        case 'literals':
            for ($i = 0; $i < 12; $i++) {
                eval("return 'row $n of $i';"); // literals
            }
            break;
        case 'documented':
            eval(documented_class($n));
            break;
        case 'guards':
            $kept[] = $magic = new Magic();
            $magic->{"property_$n"};
            break;
        case 'constants':
            define("JOB_$n", $n); // constants
            break;
        case 'buffers':
            ob_start(); // buffers
            break;
        case 'output':
            $n || ob_start(); // output
            echo str_pad("line $n", 2000, '.');
            break;
        case 'libxml':
            libxml_use_internal_errors(true); // libxml
            simplexml_load_string('<a>&unknown;</a>');
            break;
        case 'patterns':
            preg_match("/^order-$n-(\\d+)$/", 'order');
            break;
        case 'shutdown':
            register_shutdown_function('is_int', $n); // shutdown
            break;
        case 'ticks':
            register_tick_function('is_int', $n); // ticks
            break;
        case 'handlers':
            set_error_handler('var_dump'); // handlers
            break;
        case 'putenv':
            putenv("JOB_$n=1"); // putenv
            break;
        case 'filters':
            stream_filter_register("filter.$n", Filter::class); // filters
            break;
        case 'wrappers':
            stream_wrapper_register("job$n", Sku::class); // wrappers
            break;
        case 'orphans':
            c_functions()->zend_strpprintf(0, "sku $n " . str_repeat('.', 500));
            break;
        case 'lost':
            c_functions()->strdup("receipt $n " . str_repeat('.', 900));
            break;
        case 'paths':
            realpath(write_file("$folder/$n", ''));
            break;
    }
}

for ($round = 0;; $round++) {
    for ($i = 0; $i < ROUND; $i++) {
        leak($way, $folder, $round * ROUND + $i);
    }
    descend($way === 'recursion' ? 50000 : 0);
}
