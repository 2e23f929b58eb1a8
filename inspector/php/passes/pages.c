#include "inspector/php/core/claims.h"
#include "inspector/php/core/nodes.h"
#include "inspector/php/passes/passes.h"

#include <inttypes.h>

/* A chunk or a run of pages counts as pinned if at most 1/SPARSE_PARTS of it is in use. */
enum { SPARSE_PARTS = 4 };

static uint32_t live_slots(const struct page *run)
{
    return run->slots > run->free_slots ? (uint32_t)run->slots - run->free_slots : 0;
}

struct usage {
    uint64_t bytes, slots;
    uint32_t pages; /* the pages in runs that have a live slot */
};

static struct usage chunk_usage(struct chunk *chunk)
{
    struct usage usage = {0};
    for (const struct page *run = NULL; (run = chunk_next_run(chunk, run));) {
        usage.slots += live_slots(run);
        usage.bytes += (uint64_t)live_slots(run) * run->slot_size;
        usage.pages += live_slots(run) ? run->pages : 0;
    }
    return usage;
}

static int compare_blocks(const void *a, const void *b)
{
    return COMPARE(((const struct block *)a)->address.raw, ((const struct block *)b)->address.raw);
}

static bool add_blocks(const struct php_heap *php, block_list *blocks)
{
    const struct zend_heap *memory = &php->memory;
    int32_t thread = php->process->engine.thread_safe && php->thread ? php->thread->id : 0;
    if (!VECTOR_RESERVE(blocks, blocks->count + memory->chunks.count + memory->cached_chunks.count +
                                    memory->huge.count))
        return false;
    for (size_t i = 0; i < memory->chunks.count; i++) {
        struct usage usage = chunk_usage(memory->chunks.items[i]);
        blocks->items[blocks->count++] = (struct block){memory->chunks.items[i]->address,
                                                        ZEND_MM_CHUNK_SIZE,
                                                        usage.bytes,
                                                        ZEND_MM_PAGE_SIZE,
                                                        usage.pages + 1,
                                                        "chunk",
                                                        thread};
    }
    for (size_t i = 0; i < memory->cached_chunks.count; i++)
        blocks->items[blocks->count++] = (struct block){
            memory->cached_chunks.items[i], ZEND_MM_CHUNK_SIZE, 0, ZEND_MM_PAGE_SIZE, 0, "cached", thread};
    for (size_t i = 0; i < memory->huge.count; i++) {
        struct huge_block huge = memory->huge.items[i];
        blocks->items[blocks->count++] =
            (struct block){huge.address, huge.size, huge.size, 0, 0, "huge", thread};
    }
    return true;
}

bool pages_blocks(struct heap *heap, block_list *blocks, struct error *error)
{
    const struct php_state *state = php_state_of(heap);
    for (size_t i = 0; i < state->heaps.count; i++) {
        bool is_wanted = !heap->only_thread || state->heaps.items[i]->role == HEAP_READ;
        if (is_wanted && !add_blocks(state->heaps.items[i], blocks))
            return FAIL_MEMORY(error);
    }
    VECTOR_SORT(blocks, compare_blocks);
    return true;
}

/* Any heap will do for a cached chunk, which has no allocations. */
static struct php_heap *heap_with_block(const struct php_state *state, address_t address)
{
    size_t i = state->heaps.count - 1;
    while (i && !memory_chunk(&state->heaps.items[i]->memory, address) &&
           !memory_huge_block(&state->heaps.items[i]->memory, address))
        i--;
    return state->heaps.items[i];
}

static struct allocation describe_slot(struct php_heap *php, const struct slot *slot)
{
    struct allocation allocation = {slot->address, slot->size, NO_NODE,
                                    php->role == HEAP_READ ? "unexplained" : "not read"};
    if (!slot_is_claimed(slot))
        return allocation;
    const struct claim *claim = claim_at(php, slot->address);
    allocation.node = claim ? claim->node : node_in_allocation(php, slot);
    allocation.what = claim ? use_name(claim->use) : NULL;
    return allocation;
}

bool pages_allocations(struct heap *heap, const struct block *block, allocation_list *allocations,
                       struct error *error)
{
    struct php_heap *php = heap_with_block(php_state_of(heap), block->address);
    struct slot slot;
    struct chunk *chunk = memory_chunk(&php->memory, block->address);
    if (!chunk)
        return !memory_find(&php->memory, block->address, &slot) ||
               VECTOR_PUSH(allocations, describe_slot(php, &slot)) || FAIL_MEMORY(error);

    bool fits = VECTOR_PUSH(allocations,
                            (struct allocation){chunk->address, ZEND_MM_PAGE_SIZE, NO_NODE, "chunk header"});
    for (struct page *run = NULL; fits && (run = chunk_next_run(chunk, run));) {
        for (uint32_t index = 0; fits && index < run->slots; index++)
            fits = !run_slot(chunk, run, index, &slot) || VECTOR_PUSH(allocations, describe_slot(php, &slot));
    }
    return fits || FAIL_MEMORY(error);
}

/* ---- Pins ---- */

/* Uses the first live slot of a run as the pin's example, unless the pin already has a node. */
static void pick_example(struct php_heap *php, struct chunk *chunk, struct page *run, struct pin *pin)
{
    struct slot slot;
    for (uint32_t index = 0; pin->node == NO_NODE && index < run->slots; index++) {
        if (run_slot(chunk, run, index, &slot)) {
            pin->address = slot.address;
            pin->node = describe_slot(php, &slot).node;
            return;
        }
    }
}

static bool add_pin(struct pin_report *report, struct pin pin)
{
    pin.cause = PIN_SLOT;
    pin.line_size = ZEND_MM_PAGE_SIZE;
    report->pinned_lines += pin.lines;
    report->held_bytes += pin.held_bytes;
    return VECTOR_PUSH(&report->pins, pin);
}

static bool pin_chunk(struct php_heap *php, struct chunk *chunk, struct usage usage,
                      struct pin_report *report)
{
    struct pin pin = {.line = chunk->address,
                      .lines = ZEND_MM_PAGES,
                      .node = NO_NODE,
                      .held_bytes = ZEND_MM_CHUNK_SIZE - usage.bytes};
    for (struct page *run = NULL; (run = chunk_next_run(chunk, run));)
        pick_example(php, chunk, run, &pin);
    pin.note = names_format(&php->graph->names, "a whole chunk, for %" PRIu64 " slots in %" PRIu32 " pages",
                            usage.slots, usage.pages);
    return add_pin(report, pin);
}

static bool pin_runs(struct php_heap *php, struct chunk *chunk, struct pin_report *report)
{
    for (struct page *run = NULL; (run = chunk_next_run(chunk, run));) {
        uint32_t live = live_slots(run);
        if (!live || live * SPARSE_PARTS > run->slots)
            continue;
        struct pin pin = {
            .line = run_address(chunk, run),
            .lines = run->pages,
            .node = NO_NODE,
            .held_bytes = (uint64_t)run->pages * ZEND_MM_PAGE_SIZE - (uint64_t)live * run->slot_size,
            .note = names_format(&php->graph->names, "%" PRIu32 " of %u slots of %" PRIu32 " bytes", live,
                                 run->slots, run->slot_size)};
        pick_example(php, chunk, run, &pin);
        if (!add_pin(report, pin))
            return false;
    }
    return true;
}

static bool add_pins(struct php_heap *php, struct pin_report *report)
{
    for (size_t i = 0; i < php->memory.chunks.count; i++) {
        struct chunk *chunk = php->memory.chunks.items[i];
        struct usage usage = chunk_usage(chunk);
        /* The main chunk is never freed, so nothing can pin it. */
        bool sparse = usage.slots && usage.bytes * SPARSE_PARTS <= ZEND_MM_CHUNK_SIZE &&
                      chunk->address.raw != php->memory.main_chunk.raw;
        if (!(sparse ? pin_chunk(php, chunk, usage, report) : pin_runs(php, chunk, report)))
            return false;
    }
    return true;
}

bool pages_pins(struct heap *heap, struct pin_report *report, struct error *error)
{
    const struct php_state *state = php_state_of(heap);
    report->note =
        "PHP moves nothing: one live slot keeps its page for that size alone, and one page keeps its "
        "2 MiB chunk. That is why memory_get_usage(true) stays high. gc_mem_caches() gives back "
        "only the pages and chunks that are wholly free.";
    for (size_t i = 0; i < state->read_count; i++) {
        if (!add_pins(state->heaps.items[i], report))
            return FAIL_MEMORY(error);
    }
    return true;
}

/* ---- Allocations that are not refcounted values ---- */

bool pages_explicit(struct heap *heap, struct explicit_report *report, struct error *error)
{
    const struct php_state *state = php_state_of(heap);
    report->note =
        "These are the live allocations that are not counted values. PHP does not record where they "
        "were made, nor their lifetimes, so none can be called ephemeral.";
    if (!VECTOR_RESERVE(&report->sites, USE_COUNT + heap->unexplained.count))
        return FAIL_MEMORY(error);
    for (enum use use = 0; use < USE_COUNT; use++) {
        struct explicit_site site = {.site = use_name(use)};
        for (size_t i = 0; i < state->read_count; i++) {
            site.live += state->heaps.items[i]->uses[use].count;
            site.live_bytes += state->heaps.items[i]->uses[use].bytes;
        }
        if (site.live)
            report->sites.items[report->sites.count++] = site;
    }
    for (size_t i = 0; i < heap->unexplained.count; i++) {
        struct size_class class = heap->unexplained.items[i];
        const char *site =
            class.size ? names_format(&heap->graph.names, "unexplained, %" PRIu64 " bytes each", class.size)
                       : "unexplained, large";
        report->sites.items[report->sites.count++] =
            (struct explicit_site){.site = site, .live = class.count, .live_bytes = class.bytes};
    }
    return true;
}
