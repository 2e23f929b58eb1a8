#include "inspector/php/types/frames.h"
#include "inspector/php/types/objects.h"

static const struct place_kind loop = {
    "Fiber (foreach)", "(foreach)", .rank = RANK_BUILTIN,
    .remedy = "Let the fiber run to its end, or drop it, when its work is done."};

/* Special values in the map from an iterated object to the node of its iterator. */
#define NOT_FOUND_YET (INDEX_NONE - 1)
#define AMBIGUOUS (INDEX_NONE - 2)

/* The generator or Iterator that a starting foreach is running in the frame `callee`, or null. */
static address_t iterated_by(struct php_heap *php, address_t callee)
{
    struct frame frame;
    if (!peek_address(php, callee, zend_execute_data__func).raw)
        return peek_address(php, callee, zend_execute_data__This);
    if (!frame_open(php, callee, &frame))
        return address_of(0);
    struct string name = peek_string(php, frame.function->name_string);
    bool starts = frame.info & ZEND_CALL_GENERATOR || string_is(name, "rewind") || string_is(name, "valid");
    return starts ? frame_this_or_generator(&frame) : address_of(0);
}

void walk_starting_loop(struct walk *walk, const struct frame *caller, address_t callee)
{
    struct php_heap *php = walk->php;
    const uint8_t *op = frame_op(php, caller, caller->op);
    if (!op || op[zend_op__opcode] != ZEND_FE_RESET_R)
        return;
    address_t iterated = iterated_by(php, callee);
    struct object object;
    if (!object_open(php, iterated, &object))
        return;
    uint32_t operand = load_u32(op, zend_op__op1);
    if (op[zend_op__op1_type] & IS_TMP_OR_VAR && frame_is_temporary(caller, operand))
        walk_zval_at(walk, (struct place){.kind = &loop, .hidden = true}, caller->address, operand);
    if (php->reading)
        php->failed |= !VECTOR_PUSH(&php->starting_loops, (struct starting_loop){walk->node, iterated});
}

/* Maps each object that a starting loop iterates to its iterator. It maps to AMBIGUOUS unless there is
 * exactly one iterator, with a count of 1. */
static void find_iterators(struct php_heap *php, struct index_map *iterators)
{
    for (node_id node = php->first_node; php_has_object(php, node); node++) {
        struct object object;
        if (php->graph->type[node] == php->process->broken_type ||
            !object_open(php, php->graph->address[node], &object) ||
            object.class->family != FAMILY_ENGINE_ITERATOR || object.slot.size < sizeof_zend_object_iterator)
            continue;
        uint64_t iterated = load_u64(object.header, zend_object_iterator__data);
        uint32_t known = index_map_get(iterators, iterated);
        if (known != INDEX_NONE)
            php->failed |=
                !index_map_put(iterators, iterated,
                               known == NOT_FOUND_YET && php->graph->count[node] == 1 ? node : AMBIGUOUS);
    }
}

void suspended_loops_link(struct php_heap *php)
{
    if (!php->starting_loops.count)
        return;
    struct graph *graph = php->graph;
    struct index_map iterators = {0}, free_iterators = {0};
    for (size_t i = 0; i < php->starting_loops.count; i++) {
        uint64_t iterated = php->starting_loops.items[i].iterated.raw;
        php->failed |=
            !index_map_put(&iterators, iterated,
                           index_map_get(&iterators, iterated) == INDEX_NONE ? NOT_FOUND_YET : AMBIGUOUS);
    }
    find_iterators(php, &iterators);

    /* An iterator that already has an incoming edge belongs to a wrapper, and the loop iterates that
     * wrapper. */
    for (size_t i = 0; i < php->starting_loops.count; i++)
        php->failed |= !index_map_put(
            &free_iterators, index_map_get(&iterators, php->starting_loops.items[i].iterated.raw), true);
    for (uint32_t edge = 0; edge < graph->edge_count; edge++) {
        if (index_map_get(&free_iterators, graph->edge_target[edge]) == true)
            php->failed |= !index_map_put(&free_iterators, graph->edge_target[edge], false);
    }

    label_id label = place_label(php, &(struct place){.kind = &loop, .hidden = true}, (struct zval){0});
    for (size_t i = 0; i < php->starting_loops.count; i++) {
        node_id iterator = index_map_get(&iterators, php->starting_loops.items[i].iterated.raw);
        if (php_has_object(php, iterator) && index_map_get(&free_iterators, iterator) == true)
            graph_add_late_edge(php->graph, php->starting_loops.items[i].fiber, iterator, label);
    }
    index_map_deinit(&iterators);
    index_map_deinit(&free_iterators);
}
