#include "inspector/php/foreign.h"

#include "inspector/php/late_edges.h"

struct span {
    address_t address;
    uint64_t size;
};

typedef VECTOR(struct span) span_list;

static void follow(struct scan *scan, address_t pointer, span_list *pending)
{
    struct php *php = scan->php;
    struct slot slot;
    if (!memory_find(&php->memory, pointer, &slot))
        return;
    if (slot_is_claimed(&slot)) {
        node_id node = scan->found ? node_at(php, pointer) : NO_NODE;
        if (node != NO_NODE)
            scan->found(scan, node);
    } else if (slot_value_type(php, &slot) == TYPE_STRING) {
        if (pointer.raw == slot.address.raw)
            claim_slot(php, &slot, scan->node, scan->use);
    } else if (claim_slot(php, &slot, scan->node, scan->use)) {
        php->failed |= !VECTOR_PUSH(pending, (struct span){slot.address, slot.size});
    }
}

static void scan_span(struct scan *scan, struct span span, span_list *pending)
{
    const uint8_t *bytes = php_view(scan->php, span.address, span.size);
    if (!bytes || !php_spend(scan->php, span.size / WORD))
        return;
    for (uint64_t at = 0; at + WORD <= span.size; at += WORD) {
        if (load_u64(bytes, at))
            follow(scan, load_address(bytes, at), pending);
    }
}

static void scan_pending(struct scan *scan, span_list *pending)
{
    while (pending->count)
        scan_span(scan, pending->items[--pending->count], pending);
    VECTOR_FREE(pending);
}

void foreign_scan(struct scan *scan, address_t address, uint64_t size)
{
    span_list pending = {0};
    scan_span(scan, (struct span){address, size}, &pending);
    scan_pending(scan, &pending);
}

void foreign_scan_pointer(struct scan *scan, address_t pointer)
{
    span_list pending = {0};
    follow(scan, pointer, &pending);
    scan_pending(scan, &pending);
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

static void suspect(struct scan *scan, node_id target)
{
    struct suspicion *suspicion = (struct suspicion *)scan;
    struct graph *graph = scan->php->graph;
    /* Extensions keep pointers to their own objects without a count. */
    if (target == scan->node)
        return;
    if (suspicion->type != graph->type[scan->node]) {
        suspicion->type = graph->type[scan->node];
        suspicion->label = graph_label(
            graph,
            &(struct label){
                .strength = EDGE_SUSPECTED,
                .rank = RANK_BUILTIN,
                .name = names_format(&graph->names, "%s (C storage)", graph_type_of(graph, scan->node)->name),
                .step = "(C storage)",
                .access = "{(C storage)}",
                .remedy = "Take back the callbacks and objects that it was given, or close it, "
                          "when its work is done."});
    }
    late_edge_add(scan->php, scan->node, target, suspicion->label);
}

void foreign_scan_nodes(struct php *php)
{
    struct suspicion suspicion = {.type = php->broken_type};
    for (size_t i = 0; i < php->foreign.count; i++) {
        struct foreign_storage storage = php->foreign.items[i];
        suspicion.scan = (struct scan){php, storage.node, USE_STATE, storage.holds_values ? suspect : NULL};
        foreign_scan(&suspicion.scan, storage.address, storage.size);
    }
    VECTOR_FREE(&php->foreign);
}
