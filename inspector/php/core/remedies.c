#include "inspector/php/core/functions.h"

#define CLEAR_IT "Clear it when its owner is done"

/* Whether the array has the form [$object, 'method']. */
static bool is_callable_pair(struct php_heap *php, address_t array)
{
    struct table table = peek_table(php, array);
    return table.used == 2 && table.flags & HASH_FLAG_PACKED &&
           zval_type(table_at(&table, 0).value) == IS_OBJECT &&
           zval_type(table_at(&table, 1).value) == IS_STRING;
}

static bool is_throwable(struct php_heap *php, address_t class)
{
    for (address_t parent; (parent = peek_address(php, class, zend_class_entry__parent)).raw &&
                           php_charge_steps(php, STEPS_PER_EDGE);)
        class = parent;
    struct string name = peek_string(php, peek_address(php, class, zend_class_entry__name));
    return string_is(name, "Exception") || string_is(name, "Error");
}

/* Returns null if there is no special advice for this kind of value. */
static const char *remedy_for_value(struct php_heap *php, struct zval value)
{
    if (zval_type(value) == IS_ARRAY && is_callable_pair(php, value.target))
        return CLEAR_IT
            ". If it is a callback, store a static closure in it instead, which reaches the object "
            "through a WeakReference.";
    if (zval_type(value) == IS_ARRAY)
        return CLEAR_IT ", or hold the objects in it through WeakReferences or, since PHP 8, a WeakMap.";
    if (zval_type(value) == IS_RESOURCE)
        return CLEAR_IT ", or close the resource.";
    if (zval_type(value) != IS_OBJECT)
        return NULL;
    address_t class = peek_address(php, value.target, zend_object__ce);
    if (class.raw != php->process->closure_class.raw)
        return is_throwable(php, class) ? CLEAR_IT
                   ", or keep only the exception's message. If the loop goes through "
                   "its $trace, zend.exception_ignore_args=1 ends it too."
                                        : NULL;
    if (zval_type(closure_this(php, value.target)) == IS_OBJECT)
        return CLEAR_IT ". Or store a static closure in it, which binds no $this, and reaches what it needs "
                        "through a WeakReference.";
    return CLEAR_IT ". Or let the closure in it capture a WeakReference, and not the object itself.";
}

const char *property_remedy(struct php_heap *php, struct zval value, bool is_readonly)
{
    /* A bad pointer is reported by the walk over the value, and not here. */
    bool was_speculative = php->speculative;
    php->speculative = true;
    const char *remedy = remedy_for_value(php, value);
    php->speculative = was_speculative;
    if (!is_readonly)
        return remedy ? remedy : "Hold it through a WeakReference, or clear it when the {target} is done.";
    return names_format(&php->graph->names, "%s To clear it, drop its `readonly`.",
                        remedy
                            ? remedy
                            : "Hold it through a WeakReference if something else keeps that object alive, or "
                              "clear it when the work is done.");
}

const char *list_remedy(enum variable_kind list)
{
    static const char *const remedies[VARIABLE_KINDS] = {
        [LIST_OF_ERROR_HANDLERS] =
            "Each set_error_handler() needs its restore_error_handler(). Setting the old handler "
            "again adds one more.",
        [LIST_OF_EXCEPTION_HANDLERS] =
            "Each set_exception_handler() needs its restore_exception_handler(). Setting the old "
            "handler again adds one more.",
        [LIST_OF_AUTOLOADERS] = "Register an autoloader once, or remove it with spl_autoload_unregister().",
        [LIST_OF_SHUTDOWN_FUNCTIONS] =
            "A shutdown function cannot be removed. Register one, and let it work through a list that "
            "you can empty.",
        [LIST_OF_TICK_FUNCTIONS] = "Each register_tick_function() needs its unregister_tick_function().",
        [LIST_OF_CONSTANTS] =
            "A constant lasts until the script ends. Keep values that come and go in an array instead.",
        [LIST_OF_OUTPUT_HANDLERS] =
            "Each ob_start() needs its ob_end_flush(), ob_end_clean() or ob_get_clean(), also "
            "when an exception is thrown.",
    };
    return remedies[list];
}
