/* Removes the blocks that look in use to their neighbours, but are free: those in fast bins and in threads'
 * caches. The caches' own structures go too. A block's size is 0 from its removal until the list is
 * compacted. */
#include "inspector/malloc/glibc_internal.h"

#include <inttypes.h>

enum { SMALL_BINS = 64, THREAD_DATA_LIMIT = 64 << 10, STACK_LIMIT = 8 << 20, DESCRIPTOR_ALIGNMENT = 64 };

/* tcache_perthread_struct has a count for each bin, and then the first entry of each. */
static const struct tcache_layout {
    uint32_t block_size, slack, bins, count_size;
    bool counts_room; /* a count says how many more entries the bin would take */
} layouts[] = {
    {640, 16, SMALL_BINS, 2, false}, /* 2.30 to 2.41 */
    {576, 16, SMALL_BINS, 1, false}, /* 2.27 to 2.29 */
    {752, 32, 76, 2, true},          /* from 2.42, whose further bins each have a range of sizes */
};

static struct malloc_block *block_at(const struct glibc_walk *walk, uint64_t address)
{
    struct malloc_block *blocks = walk->heap->blocks.items;
    size_t low = 0, high = walk->heap->blocks.count;
    while (low < high) {
        size_t middle = low + (high - low) / 2;
        if (blocks[middle].address.raw == address)
            return blocks[middle].size ? &blocks[middle] : NULL;
        if (blocks[middle].address.raw < address)
            low = middle + 1;
        else
            high = middle;
    }
    return NULL;
}

/* A singly linked list of free blocks. A fast bin's links point to headers, and a cache's to the data. */
struct free_list {
    uint64_t first, link_offset;
    uint32_t bin;
};

static struct malloc_block *member_at(const struct glibc_walk *walk, struct free_list list, uint64_t link)
{
    struct malloc_block *block = link % CHUNK_ALIGNMENT ? NULL : block_at(walk, link + list.link_offset);
    uint64_t size = MIN_CHUNK - CHUNK_HEADER + (uint64_t)list.bin * CHUNK_ALIGNMENT;
    return block && (list.bin < SMALL_BINS ? block->size == size
                                           : block->size > SMALL_BINS * (uint64_t)CHUNK_ALIGNMENT)
               ? block
               : NULL;
}

/* From version 2.32 a link is XORed with its own page number. `*sound` is cleared if it leads to no member.
 */
static struct malloc_block *next_member(const struct glibc_walk *walk, struct free_list list,
                                        address_t member, bool *sound)
{
    enum { PROTECTION_SHIFT = 12 };
    uint64_t link = 1, mask = member.raw >> PROTECTION_SHIFT;
    image_read_u64(walk->image, member, &link);
    if (link == mask || !link)
        return NULL;
    struct malloc_block *next = member_at(walk, list, link ^ mask);
    next = next ? next : member_at(walk, list, link);
    *sound &= next != NULL;
    return next;
}

/* A list that loops comes to a block that is already removed, and so counts as damaged. */
static bool remove_list(struct glibc_walk *walk, struct free_list list)
{
    struct malloc_block *block = list.first ? member_at(walk, list, list.first) : NULL;
    bool sound = block || !list.first;
    for (; block; block = next_member(walk, list, block->address, &sound))
        block->size = 0;
    return sound;
}

static bool report_list(struct glibc_walk *walk, const struct glibc_arena *arena, address_t owner)
{
    return walk->has_excused_gap ||
           glibc_fault(walk, arena,
                       "a list of malloc's free blocks at 0x%" PRIx64 " is damaged, so some count as in use",
                       owner.raw);
}

static bool remove_fast_bins(struct glibc_walk *walk, const struct glibc_arena *arena)
{
    bool sound = true;
    for (uint32_t bin = 0; arena->fast && bin < FAST_BIN_COUNT; bin++)
        sound &= remove_list(walk, (struct free_list){arena->fast->fastbins[bin], CHUNK_HEADER, bin});
    return sound || report_list(walk, arena, arena->address);
}

struct tcache {
    const struct tcache_layout *layout;
    const uint8_t *counts;
    const uint64_t *entries;
};

/* False if the block cannot be a cache, by its size. */
static bool view_tcache(const struct glibc_walk *walk, const struct malloc_block *block,
                        struct tcache *tcache)
{
    for (size_t i = 0; block && i < sizeof layouts / sizeof *layouts; i++) {
        const struct tcache_layout *layout = &layouts[i];
        /* malloc hands out a larger chunk rather than leave a remainder that is too small. */
        if (block->size - layout->block_size > layout->slack)
            continue;
        uint64_t counts_size = (uint64_t)layout->bins * layout->count_size;
        const uint8_t *bytes =
            image_view(walk->image, block->address, counts_size + layout->bins * sizeof(uint64_t));
        if (bytes)
            *tcache = (struct tcache){layout, bytes, (const void *)(bytes + counts_size)};
        return bytes != NULL;
    }
    return false;
}

static uint64_t count_in_bin(const struct glibc_walk *walk, const struct tcache *tcache, uint32_t bin)
{
    uint64_t count =
        tcache->layout->count_size == 1 ? tcache->counts[bin] : ((const uint16_t *)tcache->counts)[bin];
    return tcache->layout->counts_room ? walk->parameters.tcache_count - count : count;
}

static bool has_length(struct glibc_walk *walk, struct free_list list, uint64_t count)
{
    const struct malloc_block *block =
        list.first && count <= UINT16_MAX ? member_at(walk, list, list.first) : NULL;
    bool sound = block || !list.first;
    for (; block && count && walk->search_steps; count--, walk->search_steps--)
        block = next_member(walk, list, block->address, &sound);
    return sound && !block && !count;
}

enum evidence { NOT_A_CACHE, MAYBE_EMPTY, SURELY_A_CACHE };

/* One bin may be wrong, since its thread may be stopped between changing the list and the count. */
static enum evidence weigh_contents(struct glibc_walk *walk, const struct tcache *tcache)
{
    uint32_t wrong = 0, filled = 0;
    for (uint32_t bin = 0; bin < tcache->layout->bins && wrong <= 1; bin++) {
        bool right = has_length(walk, (struct free_list){tcache->entries[bin], 0, bin},
                                count_in_bin(walk, tcache, bin));
        wrong += !right;
        filled += right && tcache->entries[bin];
    }
    /* Where the counts give the room that is left, even an empty cache differs from a block of zeros. */
    bool is_distinctive = filled || (tcache->layout->counts_room && walk->parameters.tcache_count);
    return wrong > 1 ? NOT_A_CACHE : is_distinctive ? SURELY_A_CACHE : MAYBE_EMPTY;
}

static bool remove_tcache(struct glibc_walk *walk, struct malloc_block *block)
{
    struct tcache tcache;
    if (!view_tcache(walk, block, &tcache))
        return true;
    bool sound = true;
    block->size = 0;
    for (uint32_t bin = 0; bin < tcache.layout->bins; bin++)
        sound &= remove_list(walk, (struct free_list){tcache.entries[bin], 0, bin});
    return sound || report_list(walk, NULL, block->address);
}

/* A thread that was left in its system call has no known thread pointer. Its descriptor is then at the top of
 * its stack, unless it is the main thread. On x86-64, the first and third words of a descriptor point to
 * itself. */
static uint64_t thread_pointer_of(struct glibc_walk *walk, const struct thread *thread)
{
    if (thread->cpu.thread_pointer.raw)
        return thread->cpu.thread_pointer.raw;
    uint64_t start =
        align_up(cpu_stack_pointer(image_arch(walk->image), &thread->cpu).raw, DESCRIPTOR_ALIGNMENT);
    const struct mapping *stack = image_mapping_at(walk->image, address_of(start));
    for (uint64_t at = start; stack && at - start < STACK_LIMIT &&
                              address_within(address_of(at), stack->start, stack->size) && walk->search_steps;
         at += DESCRIPTOR_ALIGNMENT, walk->search_steps--) {
        const uint64_t *words = image_view(walk->image, address_of(at), DESCRIPTOR_ALIGNMENT);
        if (words && words[0] == at && words[2] == at)
            return at;
    }
    return 0;
}

static bool is_near_arena_pointer(const struct glibc_walk *walk, uint64_t address)
{
    enum { DISTANCE = 2 * sizeof(uint64_t) };
    for (uint64_t at = address - DISTANCE, word; at != address + DISTANCE + sizeof word; at += sizeof word) {
        if (image_read_u64(walk->image, address_of(at), &word) &&
            index_map_get(&walk->arena_by_address, word) != INDEX_NONE)
            return true;
    }
    return false;
}

/* Thread-local variables lie beside the thread pointer, with malloc's `tcache` next to its `thread_arena`.
 * The search may go on into the stack, where malloc's frames leave such pairs too, so the contents must fit.
 */
static struct malloc_block *tcache_of(struct glibc_walk *walk, const struct thread *thread)
{
    uint64_t pointer = thread_pointer_of(walk, thread), word;
    struct tcache tcache;
    for (uint64_t distance = sizeof word; pointer && distance <= THREAD_DATA_LIMIT && walk->search_steps;
         distance += sizeof word, walk->search_steps--) {
        uint64_t at = image_arch(walk->image)->tls_follows_pointer ? pointer + distance : pointer - distance;
        if (!image_read_u64(walk->image, address_of(at), &word))
            break;
        struct malloc_block *block = word ? block_at(walk, word) : NULL;
        if (view_tcache(walk, block, &tcache) && is_near_arena_pointer(walk, at) &&
            weigh_contents(walk, &tcache) != NOT_A_CACHE)
            return block;
    }
    return NULL;
}

/* An empty or damaged cache is known only by its thread's pointer to it, or by being the process's first
 * block. One with contents is recognised anywhere, as in a child that did not inherit its thread. */
static bool remove_tcaches(struct glibc_walk *walk)
{
    for (size_t i = 0; i < image_thread_count(walk->image); i++) {
        if (!remove_tcache(walk, tcache_of(walk, image_thread(walk->image, i))))
            return false;
    }
    uint64_t first = align_up(walk->parameters.sbrk_base, CHUNK_ALIGNMENT) + CHUNK_HEADER;
    for (size_t i = 0; i < walk->heap->blocks.count; i++) {
        struct malloc_block *block = &walk->heap->blocks.items[i];
        struct tcache tcache;
        enum evidence evidence =
            view_tcache(walk, block, &tcache) ? weigh_contents(walk, &tcache) : NOT_A_CACHE;
        if ((evidence == SURELY_A_CACHE || (evidence == MAYBE_EMPTY && block->address.raw == first)) &&
            !remove_tcache(walk, block))
            return false;
    }
    return true;
}

bool glibc_remove_cached(struct glibc_walk *walk)
{
    for (size_t i = 0; i < walk->arenas.count; i++) {
        if (!remove_fast_bins(walk, &walk->arenas.items[i]))
            return false;
    }
    if (!remove_tcaches(walk))
        return false;
    size_t kept = 0;
    for (size_t i = 0; i < walk->heap->blocks.count; i++) {
        if (walk->heap->blocks.items[i].size)
            walk->heap->blocks.items[kept++] = walk->heap->blocks.items[i];
    }
    walk->heap->blocks.count = kept;
    return true;
}
