/* Runs destructors and drains the finalizer queue. Destructors are the only program code that a heap calls in
 * normal operation. */
#include "release.h"
#include "walk.h"

/* A destructor that releases the next object of a chain would otherwise nest as deep as the chain. */
enum { MAX_DESTRUCTOR_DEPTH = 32 };

static void call_destructor(struct uk_heap *heap, struct uk_header *object)
{
    if (!(object->bits & UK_BIT_DESTRUCTOR))
        return;
    object->bits &= ~(uint32_t)UK_BIT_DESTRUCTOR;
    heap->destructors_left--;
    heap->destructor_depth++;
    definition_of(object)->destructor(heap, value_of(object));
    heap->destructor_depth--;
}

bool uki_destruct(struct uk_heap *heap, struct uk_header *object)
{
    if (heap->destructor_depth >= MAX_DESTRUCTOR_DEPTH) {
        uki_list_push(&heap->record.doomed, object);
        return false;
    }
    call_destructor(heap, object);
    if (object->count == 1)
        return true;
    drop_shared(heap, object);
    return false;
}

void uki_drain_finalizer_queue(struct uk_heap *heap)
{
    struct uk_node_list *queue = &heap->record.doomed;
    if (heap->destructor_depth)
        return;
    heap->destructor_depth++;
    while (queue->count) {
        struct uk_header *object = queue->nodes[queue->count - 1];
        uk_impl_in_order();
        queue->count--;
        call_destructor(heap, object);
        uk_release(heap, value_of(object));
    }
    heap->destructor_depth--;
}

/* Queues every object that still has a destructor, and returns the queue's length. Destructors must not run
 * during a heap walk, so the queue holds a reference to each object until the walk is over. */
static size_t enqueue_all_finalizers(struct uk_heap *heap)
{
    struct walk walk = walk_start(heap);
    for (struct uk_header *node; (node = walk_next(&walk));) {
        if (is_intact_value(node) && (node->bits & UK_BIT_DESTRUCTOR))
            uki_list_push(&heap->record.doomed, uk_impl_node(uk_retain(value_of(node))));
    }
    return heap->record.doomed.count;
}

void uki_destruct_all(struct uk_heap *heap)
{
    uki_drain_finalizer_queue(heap); /* so that no object is queued twice */
    while (heap->destructors_left && !heap->destructor_depth && enqueue_all_finalizers(heap))
        uki_drain_finalizer_queue(heap);
}
