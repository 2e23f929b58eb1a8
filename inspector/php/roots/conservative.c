#include "inspector/php/roots/roots.h"

/* Only the innermost native frames can be between two stores, so the scan of a stack is limited. The outer
 * frames are waiting for a call to return. */
enum { STACK_LIMIT = 256 << 10 };

struct conservative_scan {
    struct php_heap *php;
    struct index_map allocations; /* the allocations that a scanned word points into */
    VECTOR(node_id) nodes;
    bool names_only; /* the roots keep nothing alive, so stale words may be scanned too */
};

static void note_node(struct conservative_scan *scan, node_id node)
{
    scan->php->failed |= node != NO_NODE && !VECTOR_PUSH(&scan->nodes, node);
}

static void note_word(struct conservative_scan *scan, uint64_t word)
{
    struct php_heap *php = scan->php;
    struct slot slot;
    if (!memory_find(&php->memory, address_of(word), &slot) ||
        index_map_get(&scan->allocations, slot.address.raw) != INDEX_NONE)
        return;
    php->failed |= !index_map_put(&scan->allocations, slot.address.raw, 0);
    /* A string that is being built has no other holder. */
    bool is_string = scan->names_only && slot_value_type(php, &slot) == IS_STRING && !slot_is_claimed(&slot);
    note_node(scan, is_string ? node_in_slot(php, &slot) : node_in_allocation(php, &slot));
}

static void note_words(struct conservative_scan *scan, address_t address, uint64_t size)
{
    const uint8_t *bytes = php_view(scan->php, address, size);
    if (!bytes || !php_charge_steps(scan->php, size / WORD))
        return;
    for (uint64_t at = 0; at + WORD <= size; at += WORD)
        note_word(scan, load_u64(bytes, at));
}

static void note_thread(struct conservative_scan *scan, const struct thread *thread)
{
    struct php_heap *php = scan->php;
    const struct arch *arch = image_arch(php->image);
    /* No vector register is preserved across a call. On entry to a bailout they hold only stale data, such as
     * what memcpy() moved last. */
    bool vectors_are_stale = !scan->names_only && engine_thread_is_bailing_out(php->image, thread);
    for (size_t i = 0; i < (vectors_are_stale ? arch->general_count : arch->register_count); i++)
        note_word(scan, thread->cpu.registers[i]);

    address_t pointer = address_of(cpu_stack_pointer(arch, &thread->cpu).raw & ~(uint64_t)(WORD - 1));
    const struct mapping *stack = image_mapping_at(php->image, pointer);
    if (!stack)
        return;
    uint64_t below = pointer.raw - stack->start.raw, above = stack->size - below;
    /* Native frames older than the jump buffer in EG(bailout) are waiting for a call to return. */
    address_t bailout = peek_address(php, php->globals.executor, zend_executor_globals__bailout);
    if (!scan->names_only && address_within(bailout, pointer, above) && executor_frame(php).raw)
        above = bailout.raw - pointer.raw;
    below = below < arch->red_zone ? below : arch->red_zone;
    note_words(scan, address_back(pointer, below), below + (above < STACK_LIMIT ? above : STACK_LIMIT));
}

static void note_operands(struct conservative_scan *scan, const struct frame *frame, uint32_t op)
{
    address_t slots[OP_OPERAND_COUNT];
    frame_operands(scan->php, frame, op, slots);
    for (size_t i = 0; i < OP_OPERAND_COUNT; i++)
        note_words(scan, slots[i], WORD);
}

/* Scans the operands of the current instruction. The frame's variables are roots already, and its other
 * temporaries either hold a reference or are stale. The VM usually keeps the current opline in a register, so
 * each register is tried as well as the frame's saved opline. */
static void note_temporaries(struct conservative_scan *scan)
{
    struct php_heap *php = scan->php;
    struct frame frame;
    const struct thread *thread = php->thread;
    if (!thread || !frame_open(php, executor_frame(php), &frame))
        return;
    const struct arch *arch = image_arch(php->image);
    for (size_t i = 0; i < arch->general_count; i++) {
        uint32_t op = i == arch->program_counter
                          ? frame.op
                          : function_op_number(frame.function, address_of(thread->cpu.registers[i]));
        if (op == NO_OP)
            continue;
        /* An assignment to an element or a property has its value in a following OP_DATA instruction. */
        note_operands(scan, &frame, op);
        note_operands(scan, &frame, op + 1);
    }
}

static void add_roots(struct conservative_scan *scan)
{
    enum root_hold hold = scan->names_only ? HOLD_AMBIGUOUS : HOLD_FALLBACK;
    for (size_t i = 0; i < scan->nodes.count; i++)
        graph_add_root(scan->php->graph, &(struct root){scan->nodes.items[i], hold, "engine",
                                                        "{in use by the engine}", .where = NULL});
    VECTOR_FREE(&scan->nodes);
    index_map_deinit(&scan->allocations);
}

void conservative_add_roots(struct php_heap *php)
{
    struct conservative_scan scan = {.php = php};
    const struct engine *engine = &php->process->engine;
    for (size_t i = 0; i < image_thread_count(php->image); i++) {
        const struct thread *thread = image_thread(php->image, i);
        bool may_use_heap = !engine->thread_safe || !php->thread || thread == php->thread;
        if (may_use_heap && !engine_thread_at_safe_point(engine, php->image, thread))
            note_thread(&scan, thread);
    }
    note_temporaries(&scan);
    for (size_t i = 0; i < php->claims.count; i++) {
        struct claim claim = php->claims.items[i];
        if (claim.node != NO_NODE && index_map_get(&scan.allocations, claim.address.raw) != INDEX_NONE)
            note_node(&scan, claim.node);
    }
    add_roots(&scan);
}

void conservative_name_c_variables(struct php_heap *php)
{
    struct conservative_scan scan = {.php = php, .names_only = true};
    if (php->thread)
        note_thread(&scan, php->thread);
    add_roots(&scan);
}
