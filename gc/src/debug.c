#undef NDEBUG /* a debug heap is requested explicitly, so its checks run in every build */
#include "debug.h"

#include <assert.h>
#include <stdlib.h>

#include "allocate.h"
#include "checker.h"

enum {
    QUARANTINE_NODES = 4096,
    QUARANTINE_BYTES = 1 << 20,
    KEPT_BYTES = 16, /* the start of a freed node is not poisoned, since it gives the node's size */
};

struct quarantine {
    size_t first, count, bytes;
    struct uk_header *nodes[QUARANTINE_NODES];
};

static uk_fault_handler *fault_handler;

void uk_set_fault_handler(uk_fault_handler *handler)
{
    __atomic_store_n(&fault_handler, handler, __ATOMIC_RELAXED);
}

_Noreturn static void fault(const char *message, const void *address)
{
    uk_fault_handler *handler = __atomic_load_n(&fault_handler, __ATOMIC_RELAXED);
    if (handler)
        handler(message, address);
    __assert_fail(message, __FILE__, __LINE__, "libunknot_gc");
}

struct quarantine *uki_quarantine_create(void)
{
    return calloc(1, sizeof(struct quarantine));
}

__attribute__((no_sanitize_address)) bool uki_poison_is_intact(const struct uk_header *node)
{
    size_t size = size_of(node), at = KEPT_BYTES;
    uki_checker_ignore_errors(true);
    while (at < size && ((const volatile unsigned char *)node)[at] == POISON)
        at++;
    uki_checker_ignore_errors(false);
    return at >= size;
}

static void evict_oldest(struct uk_heap *heap)
{
    struct quarantine *quarantine = heap->quarantine;
    struct uk_header *node = quarantine->nodes[quarantine->first];
    quarantine->first = (quarantine->first + 1) % QUARANTINE_NODES;
    quarantine->count--;
    quarantine->bytes -= size_of(node);
    uki_checker_allow(node, size_of(node));
    if (!uki_poison_is_intact(node))
        fault("use after free: freed memory was written to", node);
    free_node(heap, node);
}

void uki_quarantine(struct uk_heap *heap, struct uk_header *node)
{
    struct quarantine *quarantine = heap->quarantine;
    /* A collection may be walking over the oldest quarantined nodes, so it must not evict them. */
    if (heap->record.busy && quarantine->count == QUARANTINE_NODES) {
        node->count = UK_COUNT_FREED;
        free_node(heap, node);
        return;
    }
    while (!heap->record.busy &&
           (quarantine->count == QUARANTINE_NODES || quarantine->bytes > QUARANTINE_BYTES))
        evict_oldest(heap);
    size_t size = size_of(node);
    node->count = UK_COUNT_FREED;
    uk_impl_in_order();
    uki_checker_allow(node, size);
    memset((char *)node + KEPT_BYTES, POISON, size - KEPT_BYTES);
    uki_checker_forbid((char *)node + KEPT_BYTES, size - KEPT_BYTES);
    quarantine->nodes[(quarantine->first + quarantine->count++) % QUARANTINE_NODES] = node;
    quarantine->bytes += size;
}

void uki_flush_quarantine(struct uk_heap *heap)
{
    while (heap->quarantine && heap->quarantine->count)
        evict_oldest(heap);
}

void uki_check_explicit(const struct uk_explicit *allocation)
{
    uki_checker_read(allocation);
    if (allocation->header.count == UK_COUNT_FREED)
        fault("double free: uk_free was given this memory before", allocation + 1);
    if (kind_of(&allocation->header) != UK_KIND_EXPLICIT)
        fault("uk_free was given memory that uk_malloc did not return", allocation + 1);
}

static void check_count(uk_value value, const char *if_freed)
{
    if (!uk_impl_is_node(value))
        return;
    const struct uk_header *node = uk_impl_node(value);
    uki_checker_read(node);
    int64_t from_static = (int64_t)node->count - UK_COUNT_STATIC;
    if (from_static != 0 && from_static > -UK_CHUNK_BYTES && from_static < UK_CHUNK_BYTES)
        fault("a count is next to the static sentinel: a static value was counted", node);
    if (kind_of(node) == 0 || (node->count < 0 && from_static != 0 && node->count != INT32_MIN))
        fault(if_freed, node);
}

void uk_impl_check_use(uk_value value)
{
    check_count(value, "use after free: this value has been freed");
}

void uk_impl_check_release(uk_value value)
{
    check_count(value, "double free: this value was released after it had been freed");
}

void uk_impl_check_type(uk_value value, enum uk_type type)
{
    uk_impl_check_use(value);
    if (uk_type_of(value) != type)
        fault("a value is not of the type that the function takes", uk_impl_node(value));
}

void uk_impl_check_field(uk_value object, size_t field)
{
    uk_impl_check_type(object, UK_OBJECT);
    if (field >= class_of(uk_impl_node(object))->field_count)
        fault("the object's class has no field with this index", uk_impl_node(object));
}
