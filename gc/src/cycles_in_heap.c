/* The cycle collector that examines the whole heap. Its cost is that of passing over memory, so it reads each
 * node once to delete its edges, and after that touches little but the live nodes:
 *   - it sums the counts that are left in each block, and scans only the blocks whose sum is not zero;
 *   - it rebuilds the object map as it restores, which frees plain garbage without another look at it. */
#include "release.h"
#include "trial_deletion.h"
#include "walk.h"

enum {
    FETCH_BYTES = 4096,
    FETCH_SLOTS = 64,
    SLICE_SLOTS = 8, /* a longer node is restored in slices, so that its children are followed while cached */
};

/* Numbers of values, and of the objects among them. */
struct headcount {
    size_t values, objects;
};

static ALWAYS_INLINE void count_head(struct headcount *headcount, uint32_t bits)
{
    headcount->values++;
    headcount->objects += (bits & UK_KIND_MASK) == UK_KIND_OBJECT;
}

/* A node's count joins its block's sum as the node turns grey, so only an edge to a grey node has to leave a
 * sum. Returns 1 if that is the sum of the block at `home`, which the caller keeps. An edge that stays in a
 * sum, as tied ones do, only causes a needless scan. */
static ALWAYS_INLINE int64_t decrement(uk_value value, uintptr_t home)
{
    struct uk_header *child = counted_child(value);
    if (!child)
        return 0;
    uint32_t bits = child->bits;
    child->count--;
    if ((bits & (UK_COLOUR_MASK | UK_BIT_LARGE)) != UK_GREY)
        return 0;
    if ((uintptr_t)child - home < UK_BLOCK_BYTES)
        return 1;
    block_of(child)->counts_left--;
    return 0;
}

static void decrement_block(struct uk_heap *heap, struct block *block, struct headcount *all)
{
    char *const start = block_start(block);
    struct headcount headcount = *all;
    int64_t counts = 0;
    uint32_t all_bits = 0;
    for (size_t word = 0; word < UK_BLOCK_MAP_WORDS; word++) {
        for (uint64_t starts = block_map(block)[word]; starts; starts &= starts - 1) {
            struct uk_header *node = first_start(start + word * MAP_WORD_BYTES, starts);
            __builtin_prefetch((const void *)((uintptr_t)node + FETCH_BYTES), 1);
            uint32_t bits = node->bits;
            if (UK_IMPL_RARELY(!is_intact_value(node))) {
                set_colour(node, UK_BLACK); /* a count may overflow while its node is purple */
                all_bits |= UK_BIT_TIED;
                continue;
            }
            struct slots slots = slots_of(node);
            counts += node->count;
            all_bits |= bits;
            count_head(&headcount, bits);
            set_colour(node, UK_GREY);
            for (size_t i = 0; i < slots.count; i++)
                counts -= decrement(slots.first[i], (uintptr_t)start);
            if (UK_IMPL_RARELY(bits & UK_BIT_TIED))
                delete_tied_edges(heap, node, NULL);
        }
    }
    *all = headcount;
    block->counts_left = counts;
    block->is_plain = !(all_bits & (UK_BIT_TIED | UK_BIT_DESTRUCTOR));
}

static void decrement_large(struct uk_heap *heap, struct uk_header *node, struct headcount *all)
{
    if (!is_intact_value(node)) {
        set_colour(node, UK_BLACK);
        return;
    }
    struct slots slots = slots_of(node);
    count_head(all, node->bits);
    set_colour(node, UK_GREY);
    for (size_t i = 0; i < slots.count; i++) {
        if (i + FETCH_SLOTS < slots.count)
            __builtin_prefetch(uk_impl_node(slots.first[i + FETCH_SLOTS]), 1);
        decrement(slots.first[i], 0);
    }
    if (node->bits & UK_BIT_TIED)
        delete_tied_edges(heap, node, NULL);
}

static struct headcount decrement_heap(struct uk_heap *heap)
{
    struct headcount all = {0};
    for (struct block *block = next_value_block(heap, NULL); block; block = next_value_block(heap, block))
        decrement_block(heap, block, &all);
    for (struct uk_large *large = heap->record.large; large; large = large->next)
        decrement_large(heap, node_of_large(large), &all);
    return all;
}

static struct uk_header **push_if_held(struct uk_header *node, struct uk_header **top)
{
    if (colour_of(node) == UK_GREY && node->count > 0) {
        set_colour(node, UK_BLACK);
        *top++ = node;
    }
    return top;
}

/* Pushes the nodes that are held from outside the heap, and empties the object maps of the plain blocks. */
static struct uk_header **scan_heap(struct uk_heap *heap, struct uk_header **top)
{
    bool needs_every_node = heap->quarantine || garbage_may_have_destructors(heap);
    for (struct block *block = next_value_block(heap, NULL); block; block = next_value_block(heap, block)) {
        for (size_t word = 0; block->counts_left && word < UK_BLOCK_MAP_WORDS; word++)
            for (uint64_t starts = block_map(block)[word]; starts; starts &= starts - 1)
                top = push_if_held(first_start(block_start(block) + word * MAP_WORD_BYTES, starts), top);
        block->is_plain &= !needs_every_node;
        if (block->is_plain) {
            memset(block_map(block), 0, UK_BLOCK_MAP_WORDS * sizeof(uint64_t));
            uki_block_mark_dirty(heap, block);
        }
    }
    for (struct uk_large *large = heap->record.large; large; large = large->next)
        top = push_if_held(node_of_large(large), top);
    return top;
}

/* What a value holds was often made right after it. */
static ALWAYS_INLINE void prefetch_with_neighbour(uk_value value)
{
    enum { CACHE_LINE = 64 };
    __builtin_prefetch(uk_impl_node(value), 1);
    __builtin_prefetch((const void *)(value.bits + CACHE_LINE), 1);
}

/* Restores all that the nodes on the stack lead to, and shows it in the object map. The rest of a long node
 * waits on the stack as two words: its end, and its next slot with the low bit set. */
static struct headcount restore_heap(struct uk_heap *heap, struct uk_header **stack, struct uk_header **top)
{
    struct headcount live = {0};
    while (top > stack) {
        struct uk_header *node = *--top;
        struct slots slots;
        if (UK_IMPL_RARELY((uintptr_t)node & 1)) {
            slots.first = (uk_value *)((uintptr_t)node - 1);
            slots.count = (size_t)((uk_value *)*--top - slots.first);
        } else {
            uint32_t bits = node->bits;
            slots = slots_of(node);
            count_head(&live, bits);
            if (!(bits & UK_BIT_LARGE))
                *uk_impl_map_byte(node) |= uk_impl_map_bit(node);
            if (UK_IMPL_RARELY(bits & UK_BIT_TIED))
                top = restore_tied_edges(heap, node, top);
        }
        if (UK_IMPL_RARELY(slots.count > SLICE_SLOTS)) {
            *top++ = (struct uk_header *)(slots.first + slots.count);
            *top++ = (struct uk_header *)((uintptr_t)(slots.first + SLICE_SLOTS) + 1);
            for (size_t i = FETCH_SLOTS; i < smaller(slots.count, FETCH_SLOTS + SLICE_SLOTS); i++)
                prefetch_with_neighbour(slots.first[i]);
            slots.count = SLICE_SLOTS;
        }
        for (size_t i = 0; i < slots.count; i++)
            top = restore_edge(slots.first[i], top);
    }
    return live;
}

/* Returns a census of the nodes that were black before the queued garbage was restored. */
static struct census enqueue_finalizers_in_heap(struct uk_heap *heap, struct uk_header **stack)
{
    struct census live = {0};
    struct walk walk = walk_start(heap);
    for (struct uk_header *node; (node = walk_next(&walk));) {
        if (colour_of(node) == UK_BLACK)
            census_add(&live, node);
        else
            set_colour(node, UK_WHITE);
        enqueue_if_finalizable(heap, node);
    }
    walk = walk_start(heap);
    for (struct uk_header *node; (node = walk_next(&walk));)
        restore_if_enqueued(heap, node, stack);
    return live;
}

static void free_unless_black(struct uk_heap *heap, struct uk_header *node, struct outcome *outcome)
{
    if (colour_of(node) == UK_BLACK)
        return;
    set_colour(node, UK_WHITE);
    free_if_white(heap, node, outcome);
}

/* Frees the garbage that is not in plain blocks. */
static struct outcome free_other_garbage(struct uk_heap *heap, size_t values)
{
    struct outcome outcome = {.survivors = values};
    for (struct block *block = next_value_block(heap, NULL); block; block = next_value_block(heap, block))
        for (size_t word = 0; !block->is_plain && word < UK_BLOCK_MAP_WORDS; word++)
            for (uint64_t starts = block_map(block)[word]; starts; starts &= starts - 1)
                free_unless_black(heap, first_start(block_start(block) + word * MAP_WORD_BYTES, starts),
                                  &outcome);
    for (struct uk_large *large = heap->record.large, *next; large; large = next) {
        next = large->next;
        free_unless_black(heap, node_of_large(large), &outcome);
    }
    return outcome;
}

/* Moves garbage that awaits destructors out of the survivors. It shares lines with live nodes, so it is
 * charged a proportional share of filled_bytes. Much of filled_bytes may be explicit allocations, so the
 * charge is capped at one line for each granule. */
static void account_for_finalizer_queue(struct uk_heap *heap, struct census live, struct outcome *outcome)
{
    outcome->finalizer_pending = outcome->survivors - live.values;
    outcome->survivors = live.values;
    if (!outcome->finalizer_pending)
        return;
    uki_sweep(heap);
    size_t all = uki_census(heap).bytes, pending = all - live.bytes;
    size_t part = (size_t)((double)filled_bytes(heap) * (double)pending / (double)all);
    outcome->finalizer_pending_bytes = smaller(part, pending * (UK_LINE_BYTES / UK_GRANULE_BYTES));
}

struct outcome uki_collect_whole_heap(struct uk_heap *heap, struct uk_header **scratch)
{
    uki_flush_quarantine(heap);
    uki_take_roots(heap, NULL);
    struct headcount all = decrement_heap(heap);
    struct headcount live = restore_heap(heap, scratch, scan_heap(heap, scratch));
    if (!garbage_may_have_destructors(heap)) {
        free_other_garbage(heap, all.values);
        return (struct outcome){.survivors = live.values,
                                .freed = all.values - live.values,
                                .freed_objects = all.objects - live.objects};
    }
    struct census held = enqueue_finalizers_in_heap(heap, scratch);
    struct outcome outcome = free_other_garbage(heap, all.values);
    account_for_finalizer_queue(heap, held, &outcome);
    return outcome;
}
