#include "inspector/php/abi/allocator.h"

#include <inttypes.h>

enum { PAGE_BITMAP_SIZE = ZEND_MM_PAGES / 8 };
/* The fields of zend_mm_heap move between patch releases. These constants bound the searches for them. */
enum { FREE_LISTS_FROM = 32, FREE_LISTS_TO = 96, FIELDS_FROM = FREE_LISTS_FROM + ZEND_MM_BINS * WORD };
enum { RECORD_LIMIT = 1024, HUGE_LIST_DISTANCE = 32 };

static const struct {
    uint16_t size, pages;
} bins[ZEND_MM_BINS] = {
    {8, 1},   {16, 1},  {24, 1},  {32, 1},   {40, 1},   {48, 1},   {56, 1},   {64, 1},   {80, 1},   {96, 1},
    {112, 1}, {128, 1}, {160, 1}, {192, 1},  {224, 1},  {256, 1},  {320, 5},  {384, 3},  {448, 1},  {512, 1},
    {640, 5}, {768, 3}, {896, 2}, {1024, 2}, {1280, 5}, {1536, 3}, {1792, 7}, {2048, 4}, {2560, 5}, {3072, 3},
};

/* ---- Slots ---- */

struct page *chunk_next_run(struct chunk *chunk, const struct page *run)
{
    for (uint32_t page = run ? (uint32_t)run->first + run->pages : 0; page < ZEND_MM_PAGES; page++) {
        if (chunk->pages[page].slot_size)
            return &chunk->pages[page];
    }
    return NULL;
}

static int compare_with_huge(const void *key, const void *item)
{
    const address_t *address = key;
    const struct huge_block *block = item;
    return address_within(*address, block->address, block->size) ? 0
                                                                 : COMPARE(address->raw, block->address.raw);
}

struct huge_block *memory_huge_block(const struct zend_heap *memory, address_t address)
{
    return memory->huge.count ? bsearch(&address, memory->huge.items, memory->huge.count,
                                        sizeof *memory->huge.items, compare_with_huge)
                              : NULL;
}

void memory_each_unclaimed(const struct zend_heap *memory, uint32_t size, slot_visitor *visit, void *context)
{
    for (size_t i = 0; i < memory->chunks.count; i++) {
        struct chunk *chunk = memory->chunks.items[i];
        for (struct page *run = NULL; (run = chunk_next_run(chunk, run));) {
            struct slot slot;
            if (size && run->slot_size != size)
                continue;
            for (uint32_t index = 0;
                 index < run->slots && run->explained_slots + run->free_slots < run->slots; index++) {
                if (run_slot(chunk, run, index, &slot) && !slot_is_claimed(&slot))
                    visit(context, &slot);
            }
        }
    }
    for (size_t i = 0; !size && i < memory->huge.count; i++) {
        struct huge_block *block = &memory->huge.items[i];
        if (!block->claimed)
            visit(context, &(struct slot){.address = block->address, .size = block->size, .huge = block});
    }
}

/* ---- zend_mm_heap ---- */

bool is_allocator_record(struct image *image, address_t address)
{
    address_t record;
    return chunk_offset(address) == zend_mm_chunk__heap_slot &&
           image_read_address(image, address_back(address, zend_mm_chunk__heap_slot), &record) &&
           record.raw == address.raw;
}

/* Every chunk starts with a pointer to the zend_mm_heap, which is embedded in the main chunk. */
static const uint8_t *find_main_chunk(struct image *image, address_t seed, address_t *main_chunk)
{
    address_t record;
    if (!image_read_address(image, address_back(seed, chunk_offset(seed)), &record) ||
        chunk_offset(record) != zend_mm_chunk__heap_slot)
        return NULL;
    *main_chunk = address_back(record, zend_mm_chunk__heap_slot);
    const uint8_t *bytes = image_view(image, *main_chunk, ZEND_MM_CHUNK_SIZE);
    return bytes && load_u64(bytes, zend_mm_chunk__heap) == record.raw ? bytes : NULL;
}

/* Finds the offset of zend_mm_heap.main_chunk. Like all offsets here, it is from the start of the chunk. */
static uint64_t find_main_chunk_field(const uint8_t *bytes, address_t main_chunk)
{
    for (uint64_t at = zend_mm_chunk__heap_slot + FIELDS_FROM; at < RECORD_LIMIT; at += WORD) {
        if (load_u64(bytes, at) == main_chunk.raw)
            return at;
    }
    return 0;
}

/* A chunk's page map follows the zend_mm_heap and the bitmap of used pages. Its first entry describes the
 * chunk's header, a large run of one page. */
static uint64_t find_page_map(const struct php_layout *layout, const uint8_t *bytes, uint64_t from)
{
    for (uint64_t at = from + PAGE_BITMAP_SIZE; at < RECORD_LIMIT; at += WORD) {
        uint32_t pages = load_u32(bytes, layout->zend_mm_chunk__free_pages);
        for (uint64_t word = at - PAGE_BITMAP_SIZE; word < at; word += WORD)
            pages += (uint32_t)__builtin_popcountll(load_u64(bytes, word));
        if (load_u32(bytes, at) == (ZEND_MM_IS_LRUN | 1) && pages == ZEND_MM_PAGES)
            return at;
    }
    return 0;
}

/* The page map keeps stale entries for free pages, so only the bitmap tells which pages are in use. */
static void read_pages(struct chunk *chunk, uint64_t page_map)
{
    const uint8_t *used = chunk->bytes + page_map - PAGE_BITMAP_SIZE;
    for (uint32_t first = 1; first < ZEND_MM_PAGES;) {
        uint32_t entry = load_u32(chunk->bytes, page_map + (uint64_t)first * sizeof entry), pages = 0,
                 size = 0;
        if ((entry & (ZEND_MM_IS_SRUN | ZEND_MM_IS_LRUN)) == ZEND_MM_IS_LRUN) {
            pages = entry & ZEND_MM_LRUN_PAGES_MASK;
            size = pages * ZEND_MM_PAGE_SIZE;
        } else if ((entry & (ZEND_MM_IS_SRUN | ZEND_MM_IS_LRUN)) == ZEND_MM_IS_SRUN &&
                   (entry & ZEND_MM_SRUN_BIN_NUM_MASK) < ZEND_MM_BINS) {
            pages = bins[entry & ZEND_MM_SRUN_BIN_NUM_MASK].pages;
            size = bins[entry & ZEND_MM_SRUN_BIN_NUM_MASK].size;
        }
        if (!(used[first / 8] >> first % 8 & 1) || !size || first + pages > ZEND_MM_PAGES) {
            first++;
            continue;
        }
        for (uint32_t page = first; page < first + pages; page++)
            chunk->pages[page] = (struct page){.slot_size = size, .first = (uint16_t)first};
        chunk->pages[first].reciprocal = size <= ZEND_MM_MAX_SMALL_SIZE ? UINT32_MAX / size + 1 : 0;
        chunk->pages[first].pages = (uint16_t)pages;
        chunk->pages[first].slots = (uint16_t)(pages * ZEND_MM_PAGE_SIZE / size);
        first += pages;
    }
}

static void warn_of_list(const struct zend_heap *memory, struct heap *heap, const char *list,
                         address_t address)
{
    if (!memory->quiet)
        heap_warn(heap, "the allocator's list of %s breaks off at 0x%" PRIx64 "; sizes may be a little off",
                  list, address.raw);
}

/* Returns the bytes of the chunk at `address`, or null when the list of chunks ends or loops. */
static const uint8_t *visit_chunk(struct zend_heap *memory, struct heap *heap, struct index_map *seen,
                                  address_t address)
{
    if (!address.raw || index_map_get(seen, address.raw) != INDEX_NONE)
        return NULL;
    const uint8_t *bytes =
        chunk_offset(address) ? NULL : image_view(heap->image, address, ZEND_MM_CHUNK_SIZE);
    if (!bytes)
        warn_of_list(memory, heap, "chunks", address);
    memory->failed |= !index_map_put(seen, address.raw, 0);
    return memory->failed ? NULL : bytes;
}

static void list_empty_chunks(struct zend_heap *memory, struct heap *heap, struct index_map *seen,
                              address_t at)
{
    for (const uint8_t *bytes; (bytes = visit_chunk(memory, heap, seen, at));
         at = load_address(bytes, zend_mm_chunk__next))
        memory->failed |= !VECTOR_PUSH(&memory->cached_chunks, at);
}

static void read_chunks(struct zend_heap *memory, struct heap *heap, uint64_t page_map, address_t cached)
{
    struct index_map seen = {0};
    const uint8_t *bytes;
    for (address_t at = memory->main_chunk; (bytes = visit_chunk(memory, heap, &seen, at));
         at = load_address(bytes, zend_mm_chunk__next)) {
        struct chunk *chunk = calloc(1, sizeof *chunk);
        if (!chunk || !VECTOR_PUSH(&memory->chunks, chunk)) {
            free(chunk);
            memory->failed = true;
            break;
        }
        chunk->address = at;
        chunk->bytes = bytes;
        read_pages(chunk, page_map);
    }
    list_empty_chunks(memory, heap, &seen, cached);
    index_map_deinit(&seen);
}

static int compare_chunks(const void *a, const void *b)
{
    return COMPARE((*(struct chunk *const *)a)->address.raw, (*(struct chunk *const *)b)->address.raw);
}

static bool index_chunks(struct zend_heap *memory)
{
    VECTOR_SORT(&memory->chunks, compare_chunks);
    uint64_t capacity = 2;
    while (capacity < memory->chunks.count * 4)
        capacity *= 2;
    memory->chunk_table = calloc(capacity, sizeof *memory->chunk_table);
    memory->chunk_table_mask = capacity - 1;
    for (size_t i = 0; memory->chunk_table && i < memory->chunks.count; i++) {
        memory->chunks.items[i]->index = i;
        uint64_t at = memory->chunks.items[i]->address.raw >> CHUNK_SHIFT;
        while (memory->chunk_table[at & memory->chunk_table_mask])
            at++;
        memory->chunk_table[at & memory->chunk_table_mask] = memory->chunks.items[i];
    }
    return memory->chunk_table;
}

static bool find_slot_of_size(const struct zend_heap *memory, address_t address, uint64_t size,
                              struct slot *slot)
{
    return memory_find(memory, address, slot) && slot->chunk && slot->address.raw == address.raw &&
           slot->size == size;
}

/* Finds zend_mm_heap.free_slot, the array of free-list heads. Each head points at a slot of its bin's size,
 * so the offset at which most heads do so is taken. */
static uint64_t find_free_lists(const struct zend_heap *memory, const uint8_t *bytes)
{
    uint64_t best = 0, most = 0;
    for (uint64_t at = zend_mm_chunk__heap_slot + FREE_LISTS_FROM;
         at <= zend_mm_chunk__heap_slot + FREE_LISTS_TO; at += WORD) {
        uint64_t fitting = 0;
        struct slot slot;
        for (uint64_t bin = 0; bin < ZEND_MM_BINS; bin++)
            fitting += find_slot_of_size(memory, load_address(bytes, at + bin * WORD), bins[bin].size, &slot);
        if (fitting > most) {
            most = fitting;
            best = at;
        }
    }
    return best;
}

static void read_free_list(struct zend_heap *memory, struct heap *heap, address_t next, uint64_t size)
{
    struct slot slot;
    /* A slot that is marked free is not found again, so a list that loops still ends. */
    while (find_slot_of_size(memory, next, size, &slot)) {
        if (!slot.chunk->free && !(slot.chunk->free = calloc(BITMAP_WORDS, sizeof *slot.chunk->free))) {
            memory->failed = true;
            return;
        }
        set_bit(slot.chunk->free, next);
        slot.run->free_slots++;
        next = load_address(slot.chunk->bytes, chunk_offset(next));
    }
    if (next.raw)
        warn_of_list(memory, heap, "free slots", next);
}

static int compare_huge(const void *a, const void *b)
{
    return COMPARE(((const struct huge_block *)a)->address.raw, ((const struct huge_block *)b)->address.raw);
}

/* zend_mm_heap.huge_list is a few words before main_chunk, whose offset is `field`. */
static void read_huge_blocks(struct zend_heap *memory, struct heap *heap, const uint8_t *bytes,
                             uint64_t field)
{
    struct slot record;
    address_t next = address_of(0);
    for (uint64_t at = field - HUGE_LIST_DISTANCE; at < field; at += WORD) {
        if (find_slot_of_size(memory, load_address(bytes, at), memory->layout->sizeof_zend_mm_huge_list,
                              &record))
            next = record.address;
    }
    struct index_map seen = {0};
    VECTOR(struct huge_block) blocks = {0};
    while (find_slot_of_size(memory, next, memory->layout->sizeof_zend_mm_huge_list, &record) &&
           index_map_get(&seen, next.raw) == INDEX_NONE && !memory->failed) {
        const uint8_t *fields = record.chunk->bytes + chunk_offset(next);
        struct huge_block block = {.address = load_address(fields, zend_mm_huge_list__ptr),
                                   .size = load_u64(fields, zend_mm_huge_list__size)};
        memory->failed |= !index_map_put(&seen, next.raw, 0);
        if (block.size && !chunk_offset(block.address) && image_view(heap->image, block.address, block.size))
            memory->failed |= !VECTOR_PUSH(&blocks, block);
        else
            warn_of_list(memory, heap, "huge blocks", block.address);
        next = load_address(fields, zend_mm_huge_list__next);
    }
    if (next.raw)
        warn_of_list(memory, heap, "huge blocks", next);

    VECTOR_SORT(&blocks, compare_huge);
    for (uint64_t i = 0, end = 0; i < blocks.count; i++) {
        if (blocks.items[i].address.raw < end || memory_chunk(memory, blocks.items[i].address))
            continue;
        end = blocks.items[i].address.raw + blocks.items[i].size;
        memory->failed |= !VECTOR_PUSH(&memory->huge, blocks.items[i]);
    }
    VECTOR_FREE(&blocks);
    index_map_deinit(&seen);
}

/* zend_mm_heap has real_size, real_peak and limit in a row, somewhere between its free lists and main_chunk,
 * whose offset is `field`. */
static void read_sizes(struct zend_heap *memory, const uint8_t *bytes, uint64_t field)
{
    memory->reserved_bytes = (memory->chunks.count + memory->cached_chunks.count) * ZEND_MM_CHUNK_SIZE;
    for (size_t i = 0; i < memory->huge.count; i++)
        memory->reserved_bytes += memory->huge.items[i].size;
    for (uint64_t at = zend_mm_chunk__heap_slot + FIELDS_FROM; at + 2 * (uint64_t)WORD < field; at += WORD) {
        if (load_u64(bytes, at) == memory->reserved_bytes &&
            load_u64(bytes, at + WORD) >= memory->reserved_bytes) {
            uint64_t limit = load_u64(bytes, at + 2 * (uint64_t)WORD);
            memory->limit_bytes = limit >= memory->reserved_bytes && limit < INT64_MAX ? limit : 0;
            return;
        }
    }
}

static bool fail_record(struct error *error)
{
    return FAIL_AS(error, ERROR_BUSY, "its allocator's records did not add up");
}

bool memory_init(struct zend_heap *memory, struct heap *heap, const address_t *seeds, size_t seed_count,
                 struct error *error)
{
    const uint8_t *bytes = NULL;
    for (size_t i = 0; i < seed_count && !bytes; i++)
        bytes = find_main_chunk(heap->image, seeds[i], &memory->main_chunk);
    if (!bytes)
        return FAIL(error,
                    "process %d does not use PHP's own allocator, as when USE_ZEND_ALLOC=0 is set, so its "
                    "values cannot be listed; start it without that setting",
                    image_pid(heap->image));
    uint64_t field = find_main_chunk_field(bytes, memory->main_chunk);
    uint64_t page_map = field ? find_page_map(memory->layout, bytes, field) : 0;
    if (!page_map)
        return fail_record(error);

    read_chunks(memory, heap, page_map, load_address(bytes, field + WORD));
    if (memory->failed || !index_chunks(memory))
        return FAIL_MEMORY(error);
    uint64_t free_lists = find_free_lists(memory, bytes);
    if (!free_lists)
        return fail_record(error);
    for (uint64_t bin = 0; bin < ZEND_MM_BINS; bin++)
        read_free_list(memory, heap, load_address(bytes, free_lists + bin * WORD), bins[bin].size);
    read_huge_blocks(memory, heap, bytes, field);
    read_sizes(memory, bytes, field);
    return !memory->failed || FAIL_MEMORY(error);
}

bool memory_init_unused(struct zend_heap *memory, struct heap *heap, address_t seed)
{
    const uint8_t *bytes = find_main_chunk(heap->image, seed, &memory->main_chunk);
    uint64_t field = bytes ? find_main_chunk_field(bytes, memory->main_chunk) : 0;
    struct index_map seen = {0};
    if (field) {
        list_empty_chunks(memory, heap, &seen, memory->main_chunk);
        list_empty_chunks(memory, heap, &seen, load_address(bytes, field + WORD));
    }
    index_map_deinit(&seen);
    memory->reserved_bytes = memory->cached_chunks.count * ZEND_MM_CHUNK_SIZE;
    return index_chunks(memory) && !memory->failed;
}

void memory_deinit(struct zend_heap *memory)
{
    for (size_t i = 0; i < memory->chunks.count; i++) {
        free(memory->chunks.items[i]->free);
        free(memory->chunks.items[i]);
    }
    VECTOR_FREE(&memory->chunks);
    VECTOR_FREE(&memory->huge);
    VECTOR_FREE(&memory->cached_chunks);
    free(memory->chunk_table);
    *memory = (struct zend_heap){.layout = memory->layout, .quiet = memory->quiet};
}
