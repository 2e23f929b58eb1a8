/* Follows the runtime's lists: its heaps, their chunks and large allocations, and the call sites. */
#include "inspector/immix/state.h"

#include <inttypes.h>

#define MAX_NODE_BYTES (UINT64_C(1) << 31)

static void note_damage(struct immix *immix, struct remote_heap *owner, uint64_t address)
{
    if (owner)
        owner->is_damaged = true;
    heap_warn(immix->heap,
              "the runtime's record at 0x%" PRIx64 " is damaged or unreadable, so garbage may be missed",
              address);
}

bool read_link(struct immix *immix, struct remote_heap *owner, uint64_t address, void *record, size_t size)
{
    if (!address)
        return false;
    if (address % sizeof(uint64_t) || index_map_get(&immix->visited, address) != INDEX_NONE ||
        !image_read(immix->image, address_of(address), record, size)) {
        note_damage(immix, owner, address);
        return false;
    }
    immix->graph->failed |= !index_map_put(&immix->visited, address, 0);
    return !immix->graph->failed;
}

const char *read_name(struct immix *immix, uint64_t address)
{
    const char *name = image_string(immix->image, address_of(address), MAX_NAME_BYTES);
    return name ? name : "?";
}

const char *site_name(const struct remote_runtime *runtime, uint32_t number)
{
    return number && number < runtime->sites.count ? runtime->sites.items[number] : "unknown site";
}

/* The list runs from the highest number down to 1. */
static bool read_sites(struct immix *immix, struct remote_runtime *runtime)
{
    struct uk_site_record site;
    for (uint64_t at = runtime->anchor.sites; read_link(immix, NULL, at, &site, sizeof site); at = site.next)
        if (!VECTOR_PUSH(&runtime->sites,
                         names_format(&immix->graph->names, "%s:%u", read_name(immix, site.file), site.line)))
            return false;
    if (!VECTOR_PUSH(&runtime->sites, NULL))
        return false;
    const char **names = runtime->sites.items;
    for (size_t low = 0, high = runtime->sites.count - 1; low < high; low++, high--) {
        const char *name = names[low];
        names[low] = names[high];
        names[high] = name;
    }
    return true;
}

static bool read_runtime(struct immix *immix, const struct uk_anchor *anchor, struct error *error)
{
    if (!check_layout(immix->image, anchor, error))
        return false;
    struct remote_runtime *runtime = &immix->runtimes[immix->runtime_count++];
    runtime->anchor = *anchor;
    if (anchor->last_class >= UK_MAX_CLASSES)
        runtime->anchor.last_class = UK_MAX_CLASSES - 1;
    runtime->classes = calloc((size_t)runtime->anchor.last_class + 1, sizeof *runtime->classes);
    if (!runtime->classes || !read_sites(immix, runtime))
        return FAIL_MEMORY(error);

    struct remote_heap heap = {.address = anchor->heaps, .runtime = runtime};
    for (; read_link(immix, NULL, heap.address, &heap.record, sizeof heap.record);
         heap.address = heap.record.next) {
        if (heap.record.busy)
            return FAIL_AS(error, ERROR_BUSY, "it was in its collector");
        if (immix->heaps.count == MAX_HEAPS)
            return FAIL(error, "the process has over %d heaps, which is more than unknot reads", MAX_HEAPS);
        if (!VECTOR_PUSH(&immix->heaps, heap))
            return FAIL_MEMORY(error);
        immix->has_counted |= is_counted(&heap);
        immix->has_one_bit |= !is_counted(&heap);
    }
    return true;
}

/* A heap records its thread's id in the target's own PID namespace. */
static bool match_threads(struct immix *immix)
{
    struct index_map ids = {0};
    bool ok = true;
    for (size_t i = 0; ok && i < image_thread_count(immix->image); i++)
        ok = index_map_put(&ids, (uint32_t)image_thread(immix->image, i)->own_id, (uint32_t)i);
    for (size_t i = 0; i < immix->heaps.count; i++) {
        struct remote_heap *heap = &immix->heaps.items[i];
        uint32_t index = index_map_get(&ids, heap->record.thread);
        heap->has_thread = index != INDEX_NONE;
        heap->thread_index = index;
        heap->thread =
            heap->has_thread ? image_thread(immix->image, index)->id : (int32_t)heap->record.thread;
    }
    index_map_deinit(&ids);
    return ok;
}

static void add_span(struct immix *immix, struct remote_heap *heap, uint64_t address, uint64_t size,
                     bool is_chunk)
{
    bool is_valid = address % (is_chunk ? UK_CHUNK_BYTES : UK_GRANULE_BYTES) == 0 &&
                    size >= UK_GRANULE_BYTES && size <= MAX_NODE_BYTES && address + size > address;
    struct span span = {.address = address, .size = size, .heap = heap, .is_chunk = is_chunk};
    if (is_valid)
        immix->graph->failed |= !VECTOR_PUSH(&immix->spans, span);
    else
        note_damage(immix, heap, address);
}

static void list_spans(struct immix *immix, struct remote_heap *heap)
{
    uint64_t next;
    for (uint64_t at = heap->record.chunks;
         at && read_link(immix, heap, at + offsetof(struct uk_chunk, next), &next, sizeof next); at = next)
        add_span(immix, heap, at, UK_CHUNK_BYTES, true);
    struct uk_large large;
    for (uint64_t at = heap->record.large; read_link(immix, heap, at, &large, sizeof large); at = large.next)
        add_span(immix, heap, at + sizeof large, large.size, false);
}

static int by_address(const void *a, const void *b)
{
    return COMPARE(((const struct span *)a)->address, ((const struct span *)b)->address);
}

/* Drops spans that overlap or are unreadable. Then no byte is read as part of two nodes, and the work is
 * bounded by the image's size. */
static void view_spans(struct immix *immix)
{
    VECTOR_SORT(&immix->spans, by_address);
    size_t kept = 0;
    uint64_t end = 0;
    for (size_t i = 0; i < immix->spans.count; i++) {
        struct span span = immix->spans.items[i];
        if (span.address >= end) {
            span.bytes = image_view(immix->image, address_of(span.address), span.size);
            end = span.address + span.size;
        }
        if (span.bytes)
            immix->spans.items[kept++] = span;
        else
            note_damage(immix, span.heap, span.address);
    }
    immix->spans.count = kept;
}

bool read_heaps(struct immix *immix, struct error *error)
{
    struct uk_anchor anchors[MAX_ANCHORS];
    size_t count = find_anchors(immix->image, anchors, MAX_ANCHORS);
    if (!count)
        return FAIL(error, "libunknot_gc is no longer in process %d; it may have started another program",
                    image_pid(immix->image));
    for (size_t i = 0; i < count; i++)
        if (!read_runtime(immix, &anchors[i], error))
            return false;
    if (!match_threads(immix))
        return FAIL_MEMORY(error);
    if (immix->heap->without_graph)
        return true;
    for (size_t i = 0; i < immix->heaps.count; i++)
        list_spans(immix, &immix->heaps.items[i]);
    view_spans(immix);
    return !immix->graph->failed || FAIL_MEMORY(error);
}
