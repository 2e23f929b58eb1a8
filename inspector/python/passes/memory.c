/* Accounts for the heap: the arenas, and the allocations that CPython passed on to malloc for its objects. */
#include "inspector/base/figure.h"
#include "inspector/python/passes/passes.h"

enum { NOTABLE_ORPHANS = 256 << 10 }; /* C code keeps less than this in any process */

static int lower_allocation_first(const void *left, const void *right)
{
    return COMPARE(((const struct large_allocation *)left)->address.raw,
                   ((const struct large_allocation *)right)->address.raw);
}

/* A damaged object may claim memory that is another's. Its node then gives up what overlaps. */
static void add_extent(struct python *py, struct heap_extent extent, node_id node, uint64_t limit)
{
    struct heap *heap = py->heap;
    size_t count = heap->extents.count;
    bool is_in_last = count && address_within(extent.address, heap->extents.items[count - 1].address,
                                              heap->extents.items[count - 1].size);
    uint64_t room = is_in_last ? 0 : limit - extent.address.raw;
    if (node != NO_NODE && extent.size > room) {
        uint64_t bytes = graph_bytes(py->graph, node), excess = extent.size - room;
        graph_set_bytes(py->graph, node, bytes > excess ? bytes - excess : 0);
        extent.size = extent.used_bytes = room;
    }
    py->failed |= extent.size && !VECTOR_PUSH(&heap->extents, extent);
    heap->reserved_bytes += extent.size;
    heap->allocated_bytes += extent.used_bytes;
}

static bool add_extents(struct python *py)
{
    const struct pymalloc *allocator = &py->allocator;
    VECTOR_SORT(&py->large, lower_allocation_first);
    size_t next = 0;
    for (size_t i = 0; i <= allocator->arenas.count; i++) {
        const struct arena *arena = i < allocator->arenas.count ? &allocator->arenas.items[i] : NULL;
        uint64_t limit = arena ? arena->address.raw : UINT64_MAX;
        for (; next < py->large.count && py->large.items[next].address.raw < limit; next++) {
            struct large_allocation large = py->large.items[next];
            add_extent(py, (struct heap_extent){large.address, large.size, large.size, 0}, large.node, limit);
        }
        if (arena)
            add_extent(py, (struct heap_extent){arena->address, arena->size, arena->used_bytes, 0}, NO_NODE,
                       UINT64_MAX);
    }
    return !py->failed;
}

bool py_account(struct python *py)
{
    struct heap *heap = py->heap;
    uint64_t unclaimed[SIZE_CLASS_COUNT] = {0};
    if (!add_extents(py))
        return false;
    for (size_t i = 0; i < py->allocator.pools.count; i++) {
        const struct slot_pool *pool = &py->allocator.pools.items[i];
        const uint32_t *slots = py->allocator.slots + pool->first_slot;
        uint32_t count = 0;
        for (uint32_t k = 0; k < pool->carved; k++)
            count += slots[k] == SLOT_UNCLAIMED;
        unclaimed[pool->slot_size / SIZE_CLASS_STEP - 1] += count;
    }
    heap->explained_bytes = heap->allocated_bytes;
    for (uint64_t i = 0; i < SIZE_CLASS_COUNT; i++) {
        struct size_class row = {(i + 1) * SIZE_CLASS_STEP, unclaimed[i],
                                 (i + 1) * SIZE_CLASS_STEP * unclaimed[i]};
        heap->explained_bytes -= row.bytes;
        if (row.count && !VECTOR_PUSH(&heap->unexplained, row))
            return false;
    }
    return true;
}

/* A capsule mostly points into the tables of a C library, from which stale words lead to the blocks of other
 * objects. PyTorch has thousands. */
static bool owns_malloc_blocks(const struct graph *graph, node_id node)
{
    return strcmp(graph_type_of(graph, node)->name, "PyCapsule") != 0;
}

bool py_value_storage(struct heap *heap, struct value_storage *storage, struct error *error)
{
    const struct python *py = python_of(heap);
    if (!VECTOR_RESERVE(&storage->ranges, py->payloads.count + py->c_storage.count))
        return FAIL_MEMORY(error);
    storage->ignores_deep_pointers = true;
    for (size_t i = 0; i < py->payloads.count; i++)
        storage->ranges.items[storage->ranges.count++] = py->payloads.items[i];
    for (size_t i = 0; i < py->c_storage.count; i++) {
        if (owns_malloc_blocks(py->graph, py->c_storage.items[i].owner))
            storage->ranges.items[storage->ranges.count++] = py->c_storage.items[i];
    }
    return true;
}

/* ---- What no node owns ---- */

struct orphans {
    uint64_t count, bytes;
    address_t example;
};

typedef VECTOR(struct orphans) orphan_list; /* by class */

static bool count_orphans(struct python *py, const struct slot_pool *pool, orphan_list *orphans)
{
    for (uint32_t i = 0; i < pool->carved; i++) {
        address_t object;
        const struct py_class *class = py->allocator.slots[pool->first_slot + i] == SLOT_UNCLAIMED
                                           ? py_guess_object(py, pool, i, &object)
                                           : NULL;
        if (!class)
            continue;
        while (orphans->count <= class->index) {
            if (!VECTOR_PUSH(orphans, (struct orphans){0}))
                return false;
        }
        struct orphans *row = &orphans->items[class->index];
        row->bytes += pool->slot_size;
        row->count++;
        row->example = row->count & (row->count - 1) ? row->example : object;
    }
    return true;
}

static struct owner_entry describe_orphans(struct python *py, const struct py_class *class,
                                           struct orphans orphans)
{
    enum { SAMPLE_LENGTH = 24 };
    struct text what = {0};
    text_format(&what, "%s %s objects that no object points to", COUNT(orphans.count), class->name);
    if (class->contents == CONTENTS_STRING) {
        text_append(&what, ", such as '");
        py_append_string(py, orphans.example, SAMPLE_LENGTH, &what);
        text_append(&what, "'");
    }
    struct owner_entry entry = {
        OWNER_ORPHANED,
        names_format(py_names(py), "Orphaned %s objects%s%s", class->name, class->where ? " of " : "",
                     class->where ? class->where : ""),
        names_intern_bytes(py_names(py), text_string(&what), what.length),
        .remedy =
            "Only C code can hold these. If their number grows, an extension keeps them in a table of its "
            "own, or has missed a Py_DECREF.",
        .count = orphans.count,
        .bytes = orphans.bytes};
    text_deinit(&what);
    return entry;
}

bool py_owners(struct heap *heap, struct owner_report *report, struct error *error)
{
    struct python *py = python_of(heap);
    struct owner_entry rest = {
        OWNER_UNEXPLAINED, "Small allocations that no object owns", "Small allocations that no object owns",
        .remedy = "The interpreter or an extension took these from PyMem_Malloc. If they grow, "
                  "tracemalloc shows the lines that allocate them.",
        .bytes = heap->allocated_bytes - heap->explained_bytes};
    orphan_list orphans = {0};
    bool kept = true;
    py_renew_steps(py);
    for (size_t i = 0; i < heap->unexplained.count; i++)
        rest.count += heap->unexplained.items[i].count;
    for (size_t i = 0; kept && i < py->allocator.pools.count; i++)
        kept = count_orphans(py, &py->allocator.pools.items[i], &orphans);
    for (size_t i = 0; kept && i < orphans.count; i++) {
        if (orphans.items[i].bytes < NOTABLE_ORPHANS)
            continue;
        rest.count -= orphans.items[i].count;
        rest.bytes -= orphans.items[i].bytes;
        kept = VECTOR_PUSH(&report->owners, describe_orphans(py, py->classes.items[i], orphans.items[i]));
    }
    VECTOR_FREE(&orphans);
    report->builtin_owner = UINT32_MAX;
    return (kept && VECTOR_PUSH(&report->owners, rest)) || FAIL_MEMORY(error);
}
