#include "inspector/php/core/walk.h"
#include "inspector/php/roots/roots.h"
#include "inspector/php/types/types.h"

#include <inttypes.h>

static address_t executor_field(const struct php_heap *php, uint64_t offset)
{
    return address_add(php->globals.executor, offset);
}

static void claim_interned_strings(struct php_heap *php)
{
    address_t address =
        address_add(php->globals.compiler, php->layout->zend_compiler_globals__interned_strings);
    struct table strings = claim_table(php, address, USE_INTERNED);
    for (uint32_t i = 0; i < strings.used; i++)
        claim(php, table_at(&strings, i).key, NO_NODE, USE_INTERNED);
}

/* An object with several weak referrers has a hash table of them in EG(weakrefs). */
static void claim_weak_references(struct php_heap *php)
{
    struct table objects =
        claim_table(php, executor_field(php, php->layout->zend_executor_globals__weakrefs), USE_TABLES);
    for (uint32_t i = 0; i < objects.used; i++) {
        address_t referrers = table_pointer(php, &objects, i);
        if ((referrers.raw & ZEND_WEAKREF_TAG_MASK) == ZEND_WEAKREF_TAG_HT)
            claim_table(php, address_back(referrers, ZEND_WEAKREF_TAG_HT), USE_TABLES);
    }
}

void executor_claim(struct php_heap *php)
{
    const struct php_layout *layout = php->layout;
    address_t arena = peek_address(php, php->globals.compiler, layout->zend_compiler_globals__arena);
    while (claim(php, arena, NO_NODE, USE_ARENA))
        arena = peek_address(php, arena, zend_arena__prev);
    claim_interned_strings(php);
    claim_vm_stack(php, peek_address(php, php->globals.executor, layout->zend_executor_globals__vm_stack),
                   NO_NODE, USE_VM_STACK);
    claim_weak_references(php);
    claim_table(php, executor_field(php, layout->zend_executor_globals__regular_list), USE_TABLES);

    /* EG(symtable_cache) keeps emptied symbol tables for reuse. */
    address_t end = peek_address(php, php->globals.executor, zend_executor_globals__symtable_cache_ptr);
    for (uint64_t at = zend_executor_globals__symtable_cache;
         at < zend_executor_globals__symtable_cache_limit && executor_field(php, at).raw < end.raw;
         at += WORD)
        claim_table(php, peek_address(php, php->globals.executor, at), USE_TABLES);
}

void executor_add_globals(struct php_heap *php)
{
    static const struct place_kind global = {.step = "$%m", .variable = VARIABLE_GLOBAL};
    static const struct place_kind numbered = {.step = "$*"};
    struct root_walk roots = root_walk(php, "global");
    struct scope scope = {
        .named = &global, .unnamed = &numbered, .use = USE_TABLES, .follows_indirect = true};
    walk_scope_elements(&roots.walk, &scope, executor_field(php, zend_executor_globals__symbol_table));
}

address_t executor_frame(struct php_heap *php)
{
    return peek_address(php, php->globals.executor, php->layout->zend_executor_globals__current_execute_data);
}

static struct root_walk frame_roots(struct php_heap *php, const struct frame *frame, bool in_coroutine)
{
    const struct function *function = frame->function;
    struct root_walk roots = root_walk(php, in_coroutine ? "coroutine" : "frame");
    const char *suffix = in_coroutine ? ", in a suspended coroutine" : "";
    roots.uncounted = in_coroutine;
    roots.where = function->is_user
                      ? names_format(&php->graph->names, "%s at %s:%" PRIu32 "%s", function->owner.name,
                                     function->file, frame_line(php, frame), suffix)
                      : names_format(&php->graph->names, "%s%s", function->owner.name, suffix);
    return roots;
}

static void add_frame(struct root_walk *roots, const struct frame *frame)
{
    struct php_heap *php = roots->walk.php;
    /* Each fiber that is running has a VM stack of its own. */
    if (!(frame->info & ZEND_CALL_GENERATOR))
        claim_vm_stack(php, frame->address, NO_NODE, USE_VM_STACK);
    if (frame->info & ZEND_CALL_CODE) {
        address_t code = load_address(frame->header, zend_execute_data__func);
        code_read(php, code);
        claim(php, code, NO_NODE, USE_CODE);
        claim(php, peek_address(php, code, php->layout->zend_op_array__run_time_cache), NO_NODE, USE_CODE);
    }
    walk_frame(&roots->walk, frame);
}

static void each_frame(struct php_heap *php, address_t innermost,
                       void (*visit)(struct root_walk *, const struct frame *))
{
    frame_list frames = {0};
    frames_list(php, innermost, &frames);
    bool in_coroutine = innermost.raw != executor_frame(php).raw;
    /* Outermost first: a path starts from the first root added, and the outermost frame holds a value
     * longest. */
    for (size_t i = frames.count; i-- && php_charge_steps(php, STEPS_PER_NAME);) {
        struct frame frame;
        if (!frame_open(php, frames.items[i], &frame) || frame_is_suspended_generator(php, &frame))
            continue;
        struct root_walk roots = frame_roots(php, &frame, in_coroutine);
        visit(&roots, &frame);
    }
    VECTOR_FREE(&frames);
}

void executor_add_frames(struct php_heap *php, address_t innermost)
{
    each_frame(php, innermost, add_frame);
}

static void add_operands(struct root_walk *roots, const struct frame *frame)
{
    /* An object whose method is running is alive, even if the method has released the caller's reference. */
    roots->uncounted = true;
    walk_operands(&roots->walk, frame);
}

void executor_add_operands(struct php_heap *php, address_t innermost)
{
    php->speculative = true;
    each_frame(php, innermost, add_operands);
    php->speculative = false;
}

static void add_handler(struct php_heap *php, const char *kind, uint64_t current, uint64_t stack,
                        const struct place_kind place_kinds[2])
{
    address_t executor = php->globals.executor;
    struct root_walk roots = root_walk(php, kind);
    walk_zval_at(&roots.walk, (struct place){.kind = &place_kinds[0]}, executor, current);
    address_t earlier = peek_address(php, executor, stack + zend_stack__elements);
    root_walk_zvals(&roots, (struct place){.kind = &place_kinds[1]}, earlier,
                    peek_u32(php, executor, stack + zend_stack__top));
    claim(php, earlier, NO_NODE, USE_TABLES);
}

void executor_add_handlers(struct php_heap *php)
{
    static const struct place_kind errors[] = {
        {.step = "{error handler}"},
        {.step = "{earlier error handler *}", .variable = LIST_OF_ERROR_HANDLERS}};
    static const struct place_kind exceptions[] = {
        {.step = "{exception handler}"},
        {.step = "{earlier exception handler *}", .variable = LIST_OF_EXCEPTION_HANDLERS}};
    static const struct place_kind thrown = {.step = "{exception being thrown}"};
    add_handler(php, "error handler", php->layout->zend_executor_globals__user_error_handler,
                php->layout->zend_executor_globals__user_error_handlers, errors);
    add_handler(php, "exception handler", php->layout->zend_executor_globals__user_exception_handler,
                php->layout->zend_executor_globals__user_exception_handlers, exceptions);

    struct root_walk roots = root_walk(php, "exception");
    roots.uncounted = true;
    address_t executor = php->globals.executor;
    walk_object_at(&roots.walk, (struct place){.kind = &thrown}, executor,
                   php->layout->zend_executor_globals__exception);
    if (php->layout->zend_executor_globals__prev_exception)
        walk_object_at(&roots.walk, (struct place){.kind = &thrown}, executor,
                       php->layout->zend_executor_globals__prev_exception);
}

static bool has_caches_at(struct php_heap *php, address_t executor)
{
    const struct php_layout *layout = php->layout;
    return layout->zend_executor_globals__lambda_cache &&
           is_table(php->image,
                    address_add(executor, layout->zend_executor_globals__callable_convert_cache)) &&
           peek_u32(php, executor, layout->zend_executor_globals__lambda_cache + zend_stack__size) == WORD;
}

/* These fields come after those of --enable-zend-max-execution-timers, which most thread-safe builds have. */
void executor_add_caches(struct php_heap *php)
{
    static const struct place_kind cached = {.step = "{cached closure}"};
    const struct php_layout *layout = php->layout;
    address_t executor = php->globals.executor;
    if (!has_caches_at(php, executor))
        executor = address_add(executor, EXECUTION_TIMER_FIELDS_SIZE);
    if (!has_caches_at(php, executor))
        return;
    address_t callables = address_add(executor, layout->zend_executor_globals__callable_convert_cache),
              lambdas = address_add(executor, layout->zend_executor_globals__lambda_cache);
    struct root_walk roots = root_walk(php, "cache");
    struct table table = claim_table(php, callables, USE_TABLES);
    for (uint32_t i = 0; i < table.used; i++)
        walk_value(&roots.walk, (struct place){.kind = &cached}, table_at(&table, i).value);
    address_t closures = peek_address(php, lambdas, zend_stack__elements);
    uint64_t room = claim(php, closures, NO_NODE, USE_TABLES) / WORD;
    for (uint64_t i = 0; i < room && i < peek_u32(php, lambdas, zend_stack__top); i++)
        walk_object_at(&roots.walk, (struct place){.kind = &cached}, closures, i * WORD);
    claim_vm_stack(php, peek_address(php, executor, layout->zend_executor_globals__vm_stack_page_cache),
                   NO_NODE, USE_VM_STACK);
    claim_vm_stack(php, peek_address(php, executor, layout->zend_executor_globals__fiber_vm_stack_page_cache),
                   NO_NODE, USE_VM_STACK);
}

static bool push_frame(struct php_heap *php, const struct frame *frame, script_stack *stack)
{
    return VECTOR_PUSH(
        stack, (struct script_frame){frame->function->name, frame->function->file, frame_line(php, frame)});
}

/* A placeholder frame stands for the generators that are waiting in `yield from` for the running
 * generator. */
static bool push_delegators(struct php_heap *php, address_t placeholder, script_stack *stack)
{
    size_t first = stack->count;
    for (address_t at = peek_address(php, placeholder, zend_execute_data__This);
         node_of_object(php, at) != NO_NODE && stack->count - first < php->object_count &&
         php_charge_steps(php, STEPS_PER_NAME);
         at = peek_address(php, at, php->layout->zend_generator__node__parent)) {
        struct frame frame;
        if (!frame_open(php, peek_address(php, at, php->layout->zend_generator__execute_data), &frame) ||
            !frame_is_suspended_generator(php, &frame))
            break;
        if (!push_frame(php, &frame, stack))
            return false;
    }
    for (size_t low = first, high = stack->count; low + 1 < high; low++, high--) {
        struct script_frame outer = stack->items[low];
        stack->items[low] = stack->items[high - 1];
        stack->items[high - 1] = outer;
    }
    return true;
}

bool executor_script_frames(struct heap *heap, size_t thread_index, script_stack *stack, struct error *error)
{
    const struct php_state *state = php_state_of(heap);
    struct php_heap *php = NULL;
    for (size_t i = 0; i < state->read_count; i++)
        php = state->heaps.items[i]->thread == image_thread(heap->image, thread_index) ? state->heaps.items[i]
                                                                                       : php;
    if (!php)
        return true;
    php_reset_step_budget(php);
    frame_list frames = {0};
    frames_list(php, executor_frame(php), &frames);
    bool fits = true;
    for (size_t i = 0; fits && i < frames.count; i++) {
        struct frame frame;
        fits = frame_open(php, frames.items[i], &frame) ? push_frame(php, &frame, stack)
                                                        : push_delegators(php, frames.items[i], stack);
    }
    VECTOR_FREE(&frames);
    return fits || FAIL_MEMORY(error);
}
