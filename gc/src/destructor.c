/* When destructors run. They are the only code of the program's that the library calls. */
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
    ((const struct whole_class *)class_of(object))->destructor(heap, value_of(object));
    heap->destructor_depth--;
}

bool uki_destruct(struct uk_heap *heap, struct uk_header *object)
{
    if (heap->destructor_depth >= MAX_DESTRUCTOR_DEPTH && uki_list_push(&heap->record.doomed, object))
        return false;
    call_destructor(heap, object);
    if (object->count == 1)
        return true;
    drop_shared(heap, object);
    return false;
}

void uki_destruct_doomed(struct uk_heap *heap)
{
    struct uk_node_list *doomed = &heap->record.doomed;
    if (heap->destructor_depth)
        return;
    heap->destructor_depth++;
    while (doomed->count) {
        struct uk_header *object = doomed->nodes[doomed->count - 1];
        uk_impl_in_order();
        doomed->count--;
        call_destructor(heap, object);
        uk_release(heap, value_of(object));
    }
    heap->destructor_depth--;
}

/* Returns how many it put on the list, which holds them: destructors may not run during a walk. */
static size_t doom_all(struct uk_heap *heap)
{
    struct walk walk = walk_start(heap);
    for (struct uk_header *node; (node = walk_next(&walk));) {
        if (!is_whole_value(node) || !(node->bits & UK_BIT_DESTRUCTOR))
            continue;
        if (!uki_list_reserve(&heap->record.doomed))
            break;
        uki_list_push(&heap->record.doomed, uk_impl_node(uk_retain(value_of(node))));
    }
    return heap->record.doomed.count;
}

void uki_destruct_all(struct uk_heap *heap)
{
    while (heap->destructors_left && !heap->destructor_depth && doom_all(heap))
        uki_destruct_doomed(heap);
}
