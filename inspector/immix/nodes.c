/* Walks the object maps and the large allocations. Each value that is not being freed becomes a node. */
#include "inspector/base/column.h"
#include "inspector/immix/locate.h"
#include "inspector/immix/names.h"

#include <inttypes.h>

struct census {
    uint64_t value_bytes, explicit_bytes, freed_bytes;
    uint64_t damaged, first_damaged;
};

static uint64_t round_to_granules(uint64_t bytes)
{
    return (bytes + UK_GRANULE_BYTES - 1) & ~(uint64_t)(UK_GRANULE_BYTES - 1);
}

static inline uint64_t object_size(struct immix *immix, const struct span *span,
                                   const struct uk_header *header)
{
    const struct remote_runtime *runtime = span->heap->runtime;
    uint32_t number = header->bits >> UK_CLASS_SHIFT;
    if (number > runtime->anchor.last_class)
        return 0;
    const struct remote_class *type = &runtime->classes[number];
    if (!type->was_read)
        read_class(immix, runtime, number);
    return type->is_valid ? type->record.size : 0;
}

/* Returns zero if the header is invalid. Reads only the first granule. */
static inline uint64_t size_of(struct immix *immix, const struct span *span, const struct uk_header *header)
{
    const struct uk_array *array = (const struct uk_array *)header;
    if (kind_of(header) == UK_KIND_OBJECT)
        return object_size(immix, span, header);
    uint64_t index_bytes = 0;
    switch (kind_of(header)) {
    case UK_KIND_DICT:
        index_bytes = ((uint64_t)array->capacity + 1) * sizeof(uint32_t);
        /* fall through */
    case UK_KIND_VEC:
        if (array->length > array->capacity)
            return 0;
        return round_to_granules(sizeof *array + array->capacity * sizeof(uk_value) + index_bytes);
    case UK_KIND_STRING: /* its capacity lies where an array's does */
        return round_to_granules((uint64_t)UK_STRING_BYTES + array->capacity + 1);
    case UK_KIND_EXPLICIT:
        return round_to_granules(sizeof(struct uk_explicit) + ((const struct uk_explicit *)header)->size);
    case UK_KIND_CELL:
    case UK_KIND_FLOAT:
    case UK_KIND_WEAK:
    case UK_KIND_WEAK_MAP:
        return sizeof(struct uk_box);
    default:
        return 0;
    }
}

/* Returns zero for an explicit allocation or a value that is being freed. In a one-bit heap, a set shared bit
 * reads as a count of two. */
static inline uint32_t count_of(const struct span *span, const struct uk_header *header)
{
    if (kind_of(header) == UK_KIND_EXPLICIT)
        return 0;
    if (!is_counted(span->heap))
        return header->count != 0 ? 0 : header->bits & UK_BIT_SHARED ? 2 : 1;
    if (header->count > 0)
        return (uint32_t)header->count;
    return header->count == INT32_MIN ? COUNT_STATIC : 0; /* an overflowed count is immortal */
}

static void add_non_node(struct immix *immix, const struct span *span, struct non_node non_node,
                         struct census *census)
{
    const struct uk_explicit *allocation = (const struct uk_explicit *)header_in(span, non_node.address);
    if (kind_of(&allocation->header) == UK_KIND_EXPLICIT && allocation->header.count == 0) {
        non_node.payload = allocation->size;
        non_node.is_scanned = !(allocation->header.bits & UK_BIT_NOSCAN);
        non_node.site = site_name(span->heap->runtime, allocation->site);
    }
    *(non_node.site ? &census->explicit_bytes : &census->freed_bytes) += non_node.size;
    immix->graph->failed |= !VECTOR_PUSH(&immix->non_nodes, non_node);
}

/* Records the allocation at `address`, which must fit in `room` bytes. Returns whether it became a node. */
static inline __attribute__((always_inline)) bool add_entry(struct immix *immix, const struct span *span,
                                                            uint64_t address, uint64_t room,
                                                            struct census *census)
{
    const struct uk_header *header = header_in(span, address);
    uint64_t size = size_of(immix, span, header);
    if (size == 0 || size > room) {
        census->first_damaged = census->damaged++ ? census->first_damaged : address;
        span->heap->is_damaged = true;
        return false;
    }
    uint32_t count = count_of(span, header);
    if (!count) {
        add_non_node(immix, span, (struct non_node){.address = address, .size = (uint32_t)size}, census);
        return false;
    }
    type_id type =
        kind_of(header) == UK_KIND_OBJECT ? class_of(span, header)->type : immix->types[kind_of(header)];
    census->value_bytes += size;
    return graph_add_node(immix->graph, address_of(address), type, count, size) != NO_NODE;
}

static bool holds_nodes(const struct span *span, size_t block)
{
    return block > 0 && ((const struct uk_chunk *)span->bytes)->spaces[block] > UK_SPACE_EMPTY;
}

static void copy_block_map(const struct span *span, size_t block, uint64_t map[UK_BLOCK_MAP_WORDS])
{
    const uint64_t *shown = ((const struct uk_chunk *)span->bytes)->object_map + block * UK_BLOCK_MAP_WORDS;
    bool is_used = holds_nodes(span, block);
    for (size_t word = 0; word < UK_BLOCK_MAP_WORDS; word++)
        map[word] = is_used ? shown[word] : 0;
    /* The latest explicit allocation is missing from the object map until the lazy bump pointer passes it. */
    const struct uk_heap_record *record = &span->heap->record;
    uint64_t latest = record->latest - (span->address + block * UK_BLOCK_BYTES);
    if (is_used && record->latest == record->lazy.cursor && latest < UK_BLOCK_BYTES)
        map[latest / MAP_WORD_BYTES] |= UINT64_C(1) << latest / UK_GRANULE_BYTES % 64;
}

/* The offset of the first allocation in the map words after `word`, or the block's end. */
static uint64_t next_start(const uint64_t map[UK_BLOCK_MAP_WORDS], size_t word)
{
    while (++word < UK_BLOCK_MAP_WORDS)
        if (map[word])
            return word * MAP_WORD_BYTES + (uint64_t)__builtin_ctzll(map[word]) * UK_GRANULE_BYTES;
    return UK_BLOCK_BYTES;
}

static void add_block(struct immix *immix, const struct span *span, size_t block, struct census *census)
{
    uint64_t map[UK_BLOCK_MAP_WORDS], base = span->address + block * UK_BLOCK_BYTES;
    copy_block_map(span, block, map);
    for (size_t word = 0; word < UK_BLOCK_MAP_WORDS; word++) {
        struct rank rank = {.before = immix->graph->node_count};
        for (uint64_t starts = map[word]; starts;) {
            uint64_t granule = (uint64_t)__builtin_ctzll(starts);
            uint64_t offset = word * MAP_WORD_BYTES + granule * UK_GRANULE_BYTES;
            starts &= starts - 1;
            uint64_t room = starts ? ((uint64_t)__builtin_ctzll(starts) - granule) * UK_GRANULE_BYTES
                                   : next_start(map, word) - offset;
            rank.starts |= (uint64_t)add_entry(immix, span, base + offset, room, census) << granule;
        }
        span->ranks[block * UK_BLOCK_MAP_WORDS + word] = rank;
    }
}

static bool reserve_nodes(struct immix *immix)
{
    uint64_t nodes = 0;
    for (size_t i = 0; i < immix->spans.count; i++) {
        const struct span *span = &immix->spans.items[i];
        immix->chunk_count += span->is_chunk;
        nodes += !span->is_chunk;
        for (size_t word = 0; span->is_chunk && word < CHUNK_MAP_WORDS; word++)
            if (holds_nodes(span, word / UK_BLOCK_MAP_WORDS))
                nodes += count_bits(((const struct uk_chunk *)span->bytes)->object_map[word]);
    }
    immix->ranks = column_create(immix->chunk_count * CHUNK_MAP_WORDS, sizeof *immix->ranks);
    return immix->ranks && graph_reserve_nodes(immix->graph, nodes < GRAPH_LIMIT ? nodes : GRAPH_LIMIT);
}

static uint64_t allocated_bytes(const struct census *census)
{
    return census->value_bytes + census->explicit_bytes + census->freed_bytes +
           census->damaged * UK_GRANULE_BYTES;
}

/* A large allocation's extent starts with its record, unless damage has put that in the span before. */
static void add_extent(struct immix *immix, const struct span *span, uint64_t used_bytes)
{
    uint64_t gap = span->address - (span == immix->spans.items ? 0 : span[-1].address + span[-1].size);
    uint64_t record = span->is_chunk || gap < sizeof(struct uk_large) ? 0 : sizeof(struct uk_large);
    struct heap_extent extent = {address_of(span->address - record), span->size + record, used_bytes, 0};
    immix->graph->failed |= !VECTOR_PUSH(&immix->heap->extents, extent);
}

static void add_span_nodes(struct immix *immix, struct span *span, struct census *census)
{
    uint64_t allocated_before = allocated_bytes(census);
    span->first_node = immix->graph->node_count;
    if (span->is_chunk) {
        for (size_t block = 0; block < UK_CHUNK_BLOCKS; block++) {
            add_block(immix, span, block, census);
            if (block == 0 || ((const struct uk_chunk *)span->bytes)->spaces[block] != UK_SPACE_NONE)
                immix->heap->reserved_bytes += UK_BLOCK_BYTES;
        }
    } else {
        add_entry(immix, span, span->address, span->size, census);
        immix->heap->reserved_bytes += sizeof(struct uk_large) + span->size;
    }
    span->end_node = immix->graph->node_count;
    add_extent(immix, span, allocated_bytes(census) - allocated_before);
}

static bool account(struct heap *heap, const struct census *census)
{
    heap->explained_bytes = census->value_bytes + census->explicit_bytes + census->freed_bytes;
    heap->allocated_bytes = allocated_bytes(census);
    if (census->damaged)
        heap_warn(heap,
                  "%" PRIu64 " headers make no sense, the first at 0x%" PRIx64
                  "; the program may have written over them: try uk_heap_verify in it",
                  census->damaged, census->first_damaged);
    const struct overhead overheads[] = {{"explicit allocations", census->explicit_bytes},
                                         {"values being freed", census->freed_bytes}};
    for (size_t i = 0; i < sizeof overheads / sizeof *overheads; i++)
        if (overheads[i].bytes && !VECTOR_PUSH(&heap->overheads, overheads[i]))
            return false;
    return true;
}

bool add_nodes(struct immix *immix, const struct progress *progress, struct error *error)
{
    if (!reserve_nodes(immix))
        return FAIL_MEMORY(error);
    struct census census = {0};
    struct rank *ranks = immix->ranks;
    for (size_t i = 0; i < immix->spans.count; i++) {
        struct span *span = &immix->spans.items[i];
        if (span->is_chunk) {
            if (!progress_report(progress, "finding values", i, immix->spans.count, error))
                return false;
            span->ranks = ranks;
            ranks += CHUNK_MAP_WORDS;
        }
        add_span_nodes(immix, span, &census);
    }
    return (account(immix->heap, &census) && !immix->graph->failed) || FAIL_MEMORY(error);
}
