/* The cycle collector that examines only what the possible roots reach. */
#include "release.h"
#include "trial_deletion.h"

/* Extends `nodes` from the roots to all that they reach, and returns the new count. */
static size_t mark_grey(struct uk_heap *heap, struct uk_header **nodes, size_t count)
{
    struct uk_header **end = nodes + count;
    for (struct uk_header **next = nodes; next < end; next++)
        end = delete_edges(heap, *next, end);
    return (size_t)(end - nodes);
}

/* Returns how many nodes were white before the queued garbage was restored. */
static size_t enqueue_finalizers_among(struct uk_heap *heap, struct uk_header **nodes, size_t count)
{
    size_t garbage = 0;
    for (size_t i = 0; i < count; i++) {
        garbage += colour_of(nodes[i]) == UK_WHITE;
        enqueue_if_finalizable(heap, nodes[i]);
    }
    for (size_t i = 0; i < count; i++)
        restore_if_enqueued(heap, nodes[i], nodes + count);
    return garbage;
}

struct outcome uki_collect_from_roots(struct uk_heap *heap, struct uk_header **scratch)
{
    struct uk_header **nodes = scratch;
    size_t count = mark_grey(heap, nodes, uki_take_roots(heap, nodes));
    for (size_t i = 0; i < count; i++)
        scan(heap, nodes[i], nodes + count);
    size_t garbage = garbage_may_have_destructors(heap) ? enqueue_finalizers_among(heap, nodes, count) : 0;
    struct outcome outcome = {.survivors = count};
    for (size_t i = 0; i < count; i++)
        free_if_white(heap, nodes[i], &outcome);
    outcome.finalizer_pending = garbage ? garbage - outcome.freed : 0;
    outcome.survivors -= outcome.finalizer_pending;
    return outcome;
}
