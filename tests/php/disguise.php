<?php
// disguise.php VERSION DEBUG: makes this build claim to be another, as far as its standard extension tells.

$engine = FFI::cdef('
    typedef struct { char start[8]; unsigned char debug; char middle[79]; char *version; } module;
    extern char module_registry[56], executor_globals[8];
    module **zend_hash_str_find(void *table, const char *key, size_t length);
    char *strdup(const char *text);
');
$module = $engine->zend_hash_str_find($engine->module_registry, 'standard', 8)[0];
$module->version = $engine->strdup($argv[1]);
$module->debug = (int) $argv[2];
echo 'executor ', $engine->cast('uintptr_t', FFI::addr($engine->executor_globals))->cdata, "\nready\n";
fgets(STDIN);
