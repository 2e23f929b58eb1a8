#include "inspector/php/foreign.h"

#include "inspector/php/late_edges.h"

/* A large allocation is mostly a buffer, whose unused part is full of pointers that mean nothing. */
static bool is_worth_scanning(const struct scan *scan, const struct foreign_storage *from,
                              const struct slot *slot)
{
    enum { LARGEST_RECORD = 512 };
    return slot->size <= LARGEST_RECORD || (scan->thorough && (from->holds_values || from->node == NO_NODE));
}

/* Claims what a word of `from` points into, and queues it. */
static void follow(struct scan *scan, const struct foreign_storage *from, address_t pointer)
{
    struct php *php = scan->php;
    struct slot slot;
    if (!memory_find(&php->memory, pointer, &slot))
        return;
    if (slot_is_claimed(&slot)) {
        node_id node = from->holds_values ? node_at(php, pointer) : NO_NODE;
        if (node != NO_NODE)
            scan->found(scan, from->node, node);
    } else if (slot_value_type(php, &slot) == TYPE_STRING) {
        if (pointer.raw == slot.address.raw)
            claim_slot(php, &slot, from->node, scan->use);
    } else if (claim_slot(php, &slot, from->node, scan->use) && is_worth_scanning(scan, from, &slot)) {
        php->failed |= !VECTOR_PUSH(
            &scan->queue, (struct foreign_storage){from->node, from->holds_values, slot.address, slot.size});
    }
}

/* Breadth first, over all owners at once: a field that was never set often points at a neighbour's storage,
 * which its true owner reaches in fewer steps. */
static void scan_queue(struct scan *scan)
{
    struct php *php = scan->php;
    for (size_t i = 0; i < scan->queue.count; i++) {
        struct foreign_storage storage = scan->queue.items[i];
        const uint8_t *bytes = php_view(php, storage.address, storage.size);
        if (!bytes || !php_spend(php, storage.size / WORD))
            continue;
        for (uint64_t at = 0; at + WORD <= storage.size; at += WORD) {
            if (load_u64(bytes, at))
                follow(scan, &storage, load_address(bytes, at));
        }
    }
    VECTOR_FREE(&scan->queue);
}

void foreign_scan(struct scan *scan, address_t address, uint64_t size)
{
    scan->php->failed |=
        !VECTOR_PUSH(&scan->queue, (struct foreign_storage){NO_NODE, scan->found, address, size});
    scan_queue(scan);
}

void foreign_scan_pointer(struct scan *scan, address_t pointer)
{
    follow(scan, &(struct foreign_storage){.node = NO_NODE, .holds_values = scan->found}, pointer);
    scan_queue(scan);
}

void foreign_add(struct walk *walk, address_t address, uint64_t size, bool holds_values)
{
    struct php *php = walk->php;
    if (php->reading && size)
        php->failed |=
            !VECTOR_PUSH(&php->foreign, (struct foreign_storage){walk->node, holds_values, address, size});
}

struct suspicion {
    struct scan scan;
    type_id type; /* that `label` is for */
    label_id label;
};

static void suspect(struct scan *scan, node_id holder, node_id target)
{
    struct suspicion *suspicion = (struct suspicion *)scan;
    struct graph *graph = scan->php->graph;
    /* Extensions keep pointers to their own objects without a count. */
    if (target == holder)
        return;
    if (suspicion->type != graph->type[holder]) {
        suspicion->type = graph->type[holder];
        suspicion->label = graph_label(
            graph,
            &(struct label){
                .strength = EDGE_SUSPECTED,
                .rank = RANK_BUILTIN,
                .name = names_format(&graph->names, "%s (C storage)", graph_type_of(graph, holder)->name),
                .step = "(C storage)",
                .access = "{(C storage)}",
                .remedy = "Take back the callbacks and objects that it was given, or close it, "
                          "when its work is done."});
    }
    late_edge_add(scan->php, holder, target, suspicion->label);
}

void foreign_scan_nodes(struct php *php)
{
    struct suspicion suspicion = {{php, USE_STATE, suspect, .thorough = true, .queue = php->foreign},
                                  .type = php->broken_type};
    php->foreign = (foreign_list){0};
    scan_queue(&suspicion.scan);
}
