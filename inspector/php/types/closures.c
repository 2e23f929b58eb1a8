#include "inspector/php/core/functions.h"
#include "inspector/php/types/types.h"

static const struct place_kind unused_this = {
    "Closure::$this", "$this", .rank = RANK_VARIABLE,
    .remedy = "The closure does not mention $this: declare it static, and it will not bind it."};
static const struct place_kind used_this = {
    "Closure::$this", "$this", .rank = RANK_VARIABLE,
    .remedy = "Make it a static closure that reaches the {target} through a WeakReference."};
static const struct place_kind captured = {
    "Closure use ($%m)",
    "use ($%m)",
    "{$%m}",
    RANK_VARIABLE,
    .variable = VARIABLE_LOCAL,
    .remedy = "Capture a WeakReference instead, or pass the value as an argument. If it is captured by "
              "reference, assign null to it when the work is done."};
static const struct place_kind all_captured = {"Closure (variables)", "(variables)", .rank = RANK_INTERNAL};

void walk_closure(struct walk *walk, const struct object *object)
{
    struct php_heap *php = walk->php;
    const struct php_layout *layout = php->layout;
    address_t record = address_add(object->address, zend_closure__func);
    uint64_t this_at = (uint64_t)zend_closure__func + layout->sizeof_zend_op_array;
    struct function *function = object->slot.size >= this_at + sizeof_zval ? function_at(php, record) : NULL;
    if (!function)
        return;
    uint32_t flags = peek_u32(php, record, zend_op_array__fn_flags);
    bool is_fake_closure = flags & layout->ZEND_ACC_FAKE_CLOSURE;
    if (php->reading) {
        php->graph->type[walk->node] = function_type(php, function, "Closure", &function->closure_type);
        code_claim(php, record);
    }

    const struct place_kind *this =
        function->is_user && !is_fake_closure && !(flags & layout->ZEND_ACC_USES_THIS) ? &unused_this
                                                                                       : &used_this;
    walk_value(walk, (struct place){.kind = this, .owner = function->owner},
               closure_this(php, object->address));
    if (!function->is_user)
        return;
    claim(php, peek_address(php, record, layout->zend_op_array__run_time_cache), walk->node, USE_STATE);
    if (!is_fake_closure || !php->layout->fake_closures_share_statics) {
        struct scope variables = {function->owner, &captured, NULL, &all_captured, .use = USE_VARIABLES};
        walk_scope(walk, &variables, peek_map_ptr(php, record, layout->zend_op_array__static_variables_ptr));
    }
}
