#include "inspector/php/core/opaque.h"

#include <inttypes.h>

enum { LARGEST_RECORD = 512 };

const struct place_kind c_storage_place = {
    "%o (C storage)", "(C storage)", .access = "{C storage}", .rank = RANK_BUILTIN,
    .remedy = "Take back the callbacks and objects that it was given, or close it, when its work is done."};

/* A large allocation is usually a buffer, whose unused part is full of stale pointers. */
static bool is_worth_scanning(const struct opaque_scanner *scan, const struct opaque_storage *from,
                              const struct slot *slot)
{
    return slot->size <= LARGEST_RECORD || (scan->scans_large && (from->kind || from->node == NO_NODE));
}

/* An extension may point at an object by the start of its C storage. */
static node_id node_pointed_at(const struct php_heap *php, const struct slot *slot, address_t pointer)
{
    return pointer.raw == slot->address.raw && slot->size <= LARGEST_RECORD ? node_in_allocation(php, slot)
                                                                            : node_at(php, pointer);
}

/* Handles one pointer found in `from`: reports the node that it points at, or else claims and queues the
 * allocation that it points into. */
static void follow(struct opaque_scanner *scan, const struct opaque_storage *from, address_t pointer)
{
    struct php_heap *php = scan->php;
    struct slot slot;
    if (!memory_find(&php->memory, pointer, &slot))
        return;
    if (slot_is_claimed(&slot)) {
        node_id node = from->kind ? node_pointed_at(php, &slot, pointer) : NO_NODE;
        if (node != NO_NODE)
            scan->found(scan, from, node);
    } else if (slot_value_type(php, &slot) == IS_STRING) {
        if (pointer.raw == slot.address.raw)
            claim_slot(php, &slot, from->node, scan->use);
    } else if (claim_slot(php, &slot, from->node, scan->use) && is_worth_scanning(scan, from, &slot)) {
        php->failed |= !VECTOR_PUSH(&scan->queue,
                                    (struct opaque_storage){from->node, from->kind, slot.address, slot.size});
    }
}

/* Scans breadth first, over all owners at once. An uninitialised field often points at another owner's
 * storage, but the true owner reaches that storage in fewer steps, and so claims it first. */
static void scan_queue(struct opaque_scanner *scan)
{
    struct php_heap *php = scan->php;
    for (size_t i = 0; i < scan->queue.count; i++) {
        struct opaque_storage storage = scan->queue.items[i];
        const uint8_t *bytes = php_view(php, storage.address, storage.size);
        if (!bytes || !php_charge_steps(php, storage.size / WORD))
            continue;
        for (uint64_t at = 0; at + WORD <= storage.size; at += WORD) {
            if (load_u64(bytes, at))
                follow(scan, &storage, load_address(bytes, at));
        }
    }
}

void opaque_scan(struct opaque_scanner *scan, address_t address, uint64_t size)
{
    const struct place_kind *kind = scan->found ? &c_storage_place : NULL;
    scan->php->failed |= !VECTOR_PUSH(&scan->queue, (struct opaque_storage){NO_NODE, kind, address, size});
    scan_queue(scan);
    VECTOR_FREE(&scan->queue);
}

void opaque_scan_pointer(struct opaque_scanner *scan, address_t pointer)
{
    follow(scan, &(struct opaque_storage){.node = NO_NODE, .kind = scan->found ? &c_storage_place : NULL},
           pointer);
    scan_queue(scan);
    VECTOR_FREE(&scan->queue);
}

void opaque_add(struct walk *walk, address_t address, uint64_t size, const struct place_kind *kind)
{
    struct php_heap *php = walk->php;
    if (php->reading && size)
        php->failed |= !VECTOR_PUSH(&php->opaque, (struct opaque_storage){walk->node, kind, address, size});
}

struct storage_scan {
    struct opaque_scanner scan;
    node_id holder; /* the node for which `root_name` was made */
    const char *root_name;
};

static const char *name_root(struct php_heap *php, const struct opaque_storage *from)
{
    struct graph *graph = php->graph;
    const struct node_type *type = graph_type_of(graph, from->node);
    if (type->kind != NODE_OBJECT)
        return names_format(&graph->names, "{%s %s}", type->name, from->kind->step);
    return names_format(&graph->names, "{%s #%" PRIu32 " %s}", type->name,
                        peek_u32(php, graph->address[from->node], zend_object__handle), from->kind->step);
}

/* Adds a suspected edge and an ambiguous root. A path follows suspected edges only where they explain the
 * target's whole count; otherwise the path starts from the root, which names the holder. */
static void add_suspected_edge(struct opaque_scanner *scan, const struct opaque_storage *from, node_id target)
{
    struct storage_scan *storage_scan = (struct storage_scan *)scan;
    struct php_heap *php = scan->php;
    /* An extension's pointer back to the owning object holds no reference. */
    if (target == from->node || !php_charge_steps(php, STEPS_PER_NAME))
        return;
    struct place place = {.kind = from->kind,
                          .owner = {.name = graph_type_of(php->graph, from->node)->name},
                          .suspected = true};
    graph_add_late_edge(php->graph, from->node, target, place_label(php, &place, (struct zval){0}));
    if (storage_scan->holder != from->node)
        storage_scan->root_name = name_root(php, from);
    storage_scan->holder = from->node;
    graph_add_root(php->graph, &(struct root){target, HOLD_AMBIGUOUS, "C storage", storage_scan->root_name,
                                              .where = NULL});
}

void opaque_scan_nodes(struct php_heap *php)
{
    struct storage_scan storage_scan = {
        {php, USE_STATE, add_suspected_edge, .scans_large = true, .queue = php->opaque}, .holder = NO_NODE};
    php->opaque = (opaque_list){0};
    scan_queue(&storage_scan.scan);
    php->opaque = storage_scan.scan.queue;
}
