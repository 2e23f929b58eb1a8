/* Explicit allocations in their three placements, and the tallies of each call site. */
#include <stdlib.h>

#include "allocate.h"
#include "recovery.h"
#include "release.h"

/* Each move of the lazy cursor prefetches memory a few allocations ahead, which has long left the nearer
 * caches. */
enum { CACHE_LINE = 64, FETCH_DISTANCE = 12 * CACHE_LINE, FETCHED_LINES = 3 };

/* Called when another allocation follows, so the latest one was not ephemeral. Only now does the lazy cursor
 * move past it. */
static inline void commit_latest(struct uk_heap *heap)
{
    struct uk_heap_record *record = &heap->record;
    struct uk_explicit *latest = record->latest;
    if (!latest)
        return;
    if (unbumped(heap)) {
        uk_impl_show(latest);
        uk_impl_in_order();
        record->lazy.cursor += uk_impl_explicit_bytes(latest->size);
        for (size_t line = 0; line < FETCHED_LINES; line++)
            __builtin_prefetch(
                (const void *)((uintptr_t)record->lazy.cursor + FETCH_DISTANCE + line * CACHE_LINE), 1, 3);
    }
    record->latest = NULL;
    uk_impl_tally(&record->sites[latest->site].lasting, latest);
}

static bool make_room_for_site(struct uk_heap *heap, uint32_t number)
{
    struct uk_heap_record *record = &heap->record;
    uint32_t capacity = 2 * number + 8;
    struct uk_site_tallies *old = record->sites, *sites = calloc(capacity, sizeof *sites);
    if (!sites)
        return false;
    if (old)
        memcpy(sites, old, record->site_capacity * sizeof *sites);
    uk_impl_in_order();
    record->sites = sites;
    uk_impl_in_order();
    record->site_capacity = capacity;
    free(old);
    return true;
}

static uint32_t try_site_number(struct uk_heap *heap, struct uk_site *site)
{
    uint32_t number = __atomic_load_n(&site->number, __ATOMIC_RELAXED);
    if (number == 0)
        number = uki_anchor_number_site(site);
    if (number && (number < heap->record.site_capacity || make_room_for_site(heap, number)))
        return number;
    return fail(heap, UK_ERROR_NO_MEMORY);
}

/* Zero if memory ran out. */
static uint32_t site_number(struct uk_heap *heap, struct uk_site *site)
{
    struct recovery recovery = recovery_start(heap, 0);
    uint32_t number;
    while (!(number = try_site_number(heap, site)) && uki_recover(heap, &recovery))
        continue;
    return number;
}

static void fill_header(struct uk_explicit *allocation, uint32_t bits, size_t size, uint32_t site)
{
    *allocation = (struct uk_explicit){{0, UK_KIND_EXPLICIT | bits}, (uint32_t)size, site};
    uk_impl_in_order();
}

/* A trace would take the old words in an allocation's memory for roots, so a one-bit heap clears it. */
static bool needs_clearing(const struct uk_heap *heap, uint32_t bits)
{
    return !is_counted(heap) && !(bits & UK_BIT_NOSCAN);
}

static struct uk_header *place(struct uk_heap *heap, size_t bytes, bool zeroed)
{
    if (bytes > UK_LARGE_BYTES || heap->record.placement == UK_PLACE_MALLOC || is_malloc_backed(heap))
        return uki_allocate_large(heap, bytes, zeroed);
    if (heap->record.placement == UK_PLACE_IN_HEAP)
        return allocate(heap, bytes, 0);
    struct uk_header *node = uki_allocate_in_block(heap, &heap->lazy, bytes);
    return node ? memset(node, 0, zeroed ? bytes : sizeof *node) : NULL;
}

__attribute__((noinline)) static void *place_and_record(struct uk_heap *heap, size_t size,
                                                        struct uk_site *site, uint32_t bits)
{
    if (size > MAX_NODE_BYTES) {
        fail(heap, UK_ERROR_TOO_LARGE);
        return NULL;
    }
    uint32_t number = site_number(heap, site);
    struct uk_explicit *allocation =
        number ? (struct uk_explicit *)place(heap, uk_impl_explicit_bytes(size), needs_clearing(heap, bits))
               : NULL;
    if (!allocation)
        return NULL;
    if (!(allocation->header.bits & UK_BIT_LARGE))
        block_of(allocation)->holds_explicit = true;
    fill_header(allocation, bits | (allocation->header.bits & UK_BIT_LARGE), size, number);
    forbid_padding(heap, &allocation->header, sizeof *allocation + size);
    if (heap->record.lazy.cursor == (char *)allocation + uk_impl_explicit_bytes(size))
        heap->record.lazy.cursor = (char *)allocation;
    else
        publish(heap, &allocation->header);
    uk_impl_in_order();
    heap->record.latest = allocation;
    return allocation + 1;
}

/* After a lasting allocation the next one usually fits right behind it, so that case comes first. */
static ALWAYS_INLINE void *allocate_explicit(struct uk_heap *heap, size_t size, struct uk_site *site,
                                             uint32_t bits)
{
    struct uk_heap_record *record = &heap->record;
    commit_latest(heap);
    uint32_t number = __atomic_load_n(&site->number, __ATOMIC_RELAXED);
    if (number == 0 || number >= record->site_capacity ||
        size > UK_LARGE_BYTES - sizeof(struct uk_explicit) || heap->quarantine ||
        !cursor_fits(&heap->lazy, sizeof(struct uk_explicit) + size))
        return place_and_record(heap, size, site, bits);
    struct uk_explicit *allocation = (struct uk_explicit *)record->lazy.cursor;
    if (needs_clearing(heap, bits))
        memset(allocation + 1, 0, size);
    fill_header(allocation, bits, size, number);
    record->latest = allocation;
    return allocation + 1;
}

void *uk_impl_malloc(struct uk_heap *heap, size_t size, struct uk_site *site)
{
    return allocate_explicit(heap, size, site, 0);
}

void *uk_malloc_noscan_at(struct uk_heap *heap, size_t size, struct uk_site *site)
{
    return allocate_explicit(heap, size, site, UK_BIT_NOSCAN);
}

void uk_impl_free(struct uk_heap *heap, void *memory)
{
    if (!memory)
        return;
    struct uk_heap_record *record = &heap->record;
    struct uk_explicit *allocation = (struct uk_explicit *)memory - 1;
    if (UK_IMPL_RARELY(heap->checks_uses))
        uki_check_explicit(allocation);
    /* The header of a lasting allocation has mostly left the cache. Guessing its site lets the processor go
     * on without it, which it cannot do while the address of a store is unknown. */
    if (UK_IMPL_RARELY(allocation->site != heap->last_freed_site))
        heap->last_freed_site = allocation->site;
    uk_impl_in_order();
    struct uk_site_tallies *site = &record->sites[heap->last_freed_site];
    if (allocation == record->latest) {
        record->latest = NULL;
        uk_impl_tally(&site->ephemeral, allocation);
        if (uk_impl_explicit_bytes(allocation->size) > UK_LARGE_BYTES)
            uk_impl_tally(&site->oversize, allocation);
    } else {
        uk_impl_tally(&site->freed, allocation);
    }
    size_t bytes = allocation->size;
    uk_impl_in_order();
    deallocate(heap, &allocation->header);
    note_released(heap, bytes);
}

/* The allocation keeps its site, whose tally follows its size. The latest is in no tally yet. */
static void set_size(struct uk_heap *heap, struct uk_explicit *allocation, size_t size)
{
    if (size > allocation->size && needs_clearing(heap, allocation->header.bits))
        memset((char *)(allocation + 1) + allocation->size, 0, size - allocation->size);
    if (allocation != heap->record.latest)
        heap->record.sites[allocation->site].lasting.bytes +=
            uk_impl_explicit_bytes(size) - uk_impl_explicit_bytes(allocation->size);
    uk_impl_in_order();
    allocation->size = (uint32_t)size;
}

/* Resizes without a copy of our own, if that is possible without a collection. Returns NULL if not. */
static struct uk_explicit *resize(struct uk_heap *heap, struct uk_explicit *allocation, size_t size)
{
    size_t bytes = uk_impl_explicit_bytes(size);
    if (bytes == size_of(&allocation->header) ||
        (allocation == unbumped(heap) && bytes <= UK_LARGE_BYTES && cursor_fits(&heap->lazy, bytes))) {
        set_size(heap, allocation, size);
        return allocation;
    }
    if (!(allocation->header.bits & UK_BIT_LARGE) || bytes <= UK_LARGE_BYTES ||
        !uki_may_grow_large(heap, large_of(&allocation->header), bytes))
        return NULL;
    bool is_latest = allocation == heap->record.latest;
    begin_busy(heap);
    struct uk_explicit *moved =
        (struct uk_explicit *)uki_resize_large(heap, large_of(&allocation->header), bytes);
    if (moved && is_latest)
        heap->record.latest = moved;
    if (moved)
        set_size(heap, moved, size);
    end_busy(heap);
    return moved;
}

void *uk_realloc_at(struct uk_heap *heap, void *memory, size_t size, struct uk_site *site)
{
    if (!memory)
        return uk_impl_malloc(heap, size, site);
    struct uk_explicit *old = (struct uk_explicit *)memory - 1;
    /* A checked heap always moves the memory, so that a use of the old pointer is caught. */
    if (heap->checks_uses)
        uki_check_explicit(old);
    struct uk_explicit *resized =
        heap->checks_uses || size > MAX_NODE_BYTES - sizeof *old ? NULL : resize(heap, old, size);
    if (resized)
        return resized + 1;
    void *fresh = old->header.bits & UK_BIT_NOSCAN ? uk_malloc_noscan_at(heap, size, site)
                                                   : uk_impl_malloc(heap, size, site);
    if (!fresh)
        return NULL;
    memcpy(fresh, memory, smaller(size, old->size));
    uk_impl_free(heap, memory);
    return fresh;
}

static void add_tally(struct uk_tally *sum, struct uk_tally part)
{
    sum->count += part.count;
    sum->bytes += part.bytes;
}

struct uk_site_tallies uki_explicit_totals(const struct uk_heap *heap)
{
    const struct uk_heap_record *record = &heap->record;
    struct uk_site_tallies all = {0};
    for (uint32_t i = 0; i < record->site_capacity; i++) {
        add_tally(&all.ephemeral, record->sites[i].ephemeral);
        add_tally(&all.lasting, record->sites[i].lasting);
        add_tally(&all.freed, record->sites[i].freed);
        add_tally(&all.immortal, record->sites[i].immortal);
    }
    if (record->latest)
        uk_impl_tally(&all.lasting, record->latest);
    return all;
}

void uki_explicit_tally_immortal(struct uk_heap *heap)
{
    commit_latest(heap);
    for (uint32_t i = 0; i < heap->record.site_capacity; i++) {
        struct uk_site_tallies *site = &heap->record.sites[i];
        site->immortal.count = site->lasting.count - site->freed.count;
        site->immortal.bytes = site->lasting.bytes - site->freed.bytes;
    }
}
