#include "inspector/php/core/claims.h"

const char *use_name(enum use use)
{
    static const char *const names[USE_COUNT] = {
        [USE_ELEMENTS] = "elements",
        [USE_PROPERTIES] = "dynamic properties",
        [USE_VARIABLES] = "variables",
        [USE_FRAME] = "frames",
        [USE_STATE] = "internal state",
        [USE_CODE] = "compiled code",
        [USE_CLASSES] = "classes and constants",
        [USE_ARENA] = "compiler's arena",
        [USE_INTERNED] = "interned strings",
        [USE_ENGINE_STRINGS] = "doc comments and other strings that no value holds",
        [USE_EXPRESSIONS] = "constant expressions",
        [USE_STORE] = "object store",
        [USE_VM_STACK] = "VM stack",
        [USE_TABLES] = "engine's tables",
        [USE_OUTPUT] = "output buffers",
        [USE_EXTENSIONS] = "extensions' state",
    };
    return names[use];
}

uint64_t claim_slot(struct php_heap *php, const struct slot *slot, node_id node, enum use use)
{
    if (!php->reading || !slot_claim(slot))
        return 0;
    php->failed |= !VECTOR_PUSH(&php->claims, (struct claim){slot->address, node, use});
    php->uses[use].count++;
    php->uses[use].bytes += slot->size;
    if (node == NO_NODE)
        php->uses[use].overhead_bytes += slot->size;
    else
        graph_set_bytes(php->graph, node, graph_bytes(php->graph, node) + slot->size);
    return slot->size;
}

uint64_t claim(struct php_heap *php, address_t address, node_id node, enum use use)
{
    struct slot slot;
    return address.raw && memory_find(&php->memory, address, &slot) ? claim_slot(php, &slot, node, use) : 0;
}

struct table claim_table_for(struct php_heap *php, address_t address, node_id node, enum use use)
{
    struct table table = peek_table(php, address);
    claim(php, address, node, use);
    claim(php, table_storage(&table), node, use);
    return table;
}

struct table claim_table(struct php_heap *php, address_t address, enum use use)
{
    return claim_table_for(php, address, NO_NODE, use);
}

static int compare_claims(const void *a, const void *b)
{
    return COMPARE(((const struct claim *)a)->address.raw, ((const struct claim *)b)->address.raw);
}

const struct claim *claim_at(struct php_heap *php, address_t address)
{
    if (!php->claims_sorted)
        VECTOR_SORT(&php->claims, compare_claims);
    php->claims_sorted = true;
    struct claim key = {.address = address};
    return php->claims.count ? bsearch(&key, php->claims.items, php->claims.count, sizeof key, compare_claims)
                             : NULL;
}

static void add_extent(struct php_heap *php, address_t address, uint64_t size, uint64_t used_bytes)
{
    php->heap->allocated_bytes += used_bytes;
    php->failed |=
        !VECTOR_PUSH(&php->heap->extents, (struct heap_extent){address, size, used_bytes, php->index});
}

static int compare_extents(const void *a, const void *b)
{
    return COMPARE(((const struct heap_extent *)a)->address.raw,
                   ((const struct heap_extent *)b)->address.raw);
}

/* Indexed by size in words. Index 0 gathers the large and huge allocations. */
typedef struct size_class size_classes[ZEND_MM_MAX_SMALL_SIZE / WORD + 1];

static void add_extents(struct php_heap *php, size_classes unclaimed)
{
    for (size_t i = 0; i < php->memory.chunks.count; i++) {
        struct chunk *chunk = php->memory.chunks.items[i];
        uint64_t used_bytes = 0;
        for (const struct page *run = NULL; (run = chunk_next_run(chunk, run));) {
            uint64_t used = (uint64_t)run->slots - run->free_slots;
            uint64_t left = used > run->explained_slots ? used - run->explained_slots : 0;
            struct size_class *class =
                &unclaimed[run->slot_size <= ZEND_MM_MAX_SMALL_SIZE ? run->slot_size / WORD : 0];
            used_bytes += used * run->slot_size;
            class->count += left;
            class->bytes += left * run->slot_size;
        }
        add_extent(php, chunk->address, ZEND_MM_CHUNK_SIZE, used_bytes);
    }
    for (size_t i = 0; i < php->memory.cached_chunks.count; i++) {
        if (!memory_huge_block(&php->memory, php->memory.cached_chunks.items[i]))
            add_extent(php, php->memory.cached_chunks.items[i], ZEND_MM_CHUNK_SIZE, 0);
    }
    for (size_t i = 0; i < php->memory.huge.count; i++) {
        const struct huge_block *block = &php->memory.huge.items[i];
        add_extent(php, block->address, block->size, block->size);
        unclaimed[0].count += !block->claimed;
        unclaimed[0].bytes += block->claimed ? 0 : block->size;
    }
}

bool claims_total(struct heap *heap)
{
    const struct php_state *state = php_state_of(heap);
    size_classes classes = {0}, skipped = {0};
    struct overhead overheads[USE_COUNT + 1] = {[USE_COUNT] = {SKIPPED_HEAPS, 0}};
    bool failed = false;
    for (size_t i = 0; i < state->heaps.count; i++) {
        struct php_heap *php = state->heaps.items[i];
        uint64_t before = heap->allocated_bytes;
        add_extents(php, php->role == HEAP_READ ? classes : skipped);
        php->allocated_bytes = heap->allocated_bytes - before;
        heap->reserved_bytes += php->memory.reserved_bytes;
        overheads[USE_COUNT].bytes += php->role == HEAP_READ ? 0 : php->allocated_bytes;
        for (enum use use = 0; use < USE_COUNT; use++)
            overheads[use] =
                (struct overhead){use_name(use), overheads[use].bytes + php->uses[use].overhead_bytes};
        failed |= php->failed;
    }
    VECTOR_SORT(&heap->extents, compare_extents);

    heap->explained_bytes = heap->allocated_bytes;
    for (size_t i = 0; i < sizeof classes / sizeof *classes; i++) {
        classes[i].size = i * WORD;
        heap->explained_bytes -= classes[i].bytes;
        failed |= classes[i].count && !VECTOR_PUSH(&heap->unexplained, classes[i]);
    }
    for (size_t i = 0; i < sizeof overheads / sizeof *overheads; i++)
        failed |= overheads[i].bytes && !VECTOR_PUSH(&heap->overheads, overheads[i]);
    return !failed;
}
