/* Blocks and their lines: which lines are taken, which blocks have holes, and the cursors that fill them.
 *
 * Freeing a node only clears its bit in the object map and marks its block dirty. A sweep later reads the
 * maps of the dirty blocks, and puts each block on a list chosen by the length of its longest hole. */
#ifndef UNKNOT_GC_BLOCK_H
#define UNKNOT_GC_BLOCK_H

#include <unknot/gc.h>

enum {
    LINE_WORDS = UK_BLOCK_LINES / 64,
    HOLE_CLASSES = UK_LARGE_BYTES / UK_LINE_BYTES, /* holes of 1 line, 2 lines, ... enough for any node */
};

struct block {
    struct block *next;
    /* The pointer that links to this block; NULL if the block is on no list because it is too full or
     * open. */
    struct block **link;
    struct block *next_dirty;
    uint64_t taken[LINE_WORDS]; /* a bit for each line, as of the last sweep */
    /* While a counted heap is collected whole: at least the sum of the counts that are left in the block. */
    int64_t counts_left;
    uint16_t taken_lines;
    uint16_t survivor_lines; /* `taken_lines` just after the last trace */
    uint16_t packed_lines;   /* while evacuation is planned: the lines that its nodes would fill, or 0 if they
                                stay */
    uint8_t index;           /* in its chunk */
    bool open;               /* a cursor is allocating in this block */
    bool holds_explicit;
    bool is_pinned; /* the last trace found an ambiguous root into it */
    bool evacuating;
    bool is_plain; /* likewise: its garbage can be freed by a change to the object map alone */
};

struct chunk {
    struct uk_chunk record;
    bool dirty[UK_CHUNK_BLOCKS];
    /* The root buffer: these two bitmaps mark each block and each line that may hold a purple node. */
    uint64_t rooted_blocks;
    uint64_t rooted_lines[UK_CHUNK_BLOCKS * LINE_WORDS];
    struct block blocks[UK_CHUNK_BLOCKS];
};

static_assert(sizeof(struct chunk) <= UK_BLOCK_BYTES, "the first block describes the chunk");

/* The blocks of one space that have holes, listed by the length of their longest hole. */
struct recycler {
    uint64_t classes; /* a bit for each list that may have a block */
    struct block *lists[HOLE_CLASSES];
};

struct blocks {
    struct block *dirty;
    size_t dirty_count;
    size_t opened_lines;       /* since the last sweep */
    size_t allocated_bytes;    /* of all holes ever opened, and all large nodes */
    size_t released_bytes;     /* since the last sweep, roughly */
    struct block *empty;       /* UK_SPACE_EMPTY */
    struct block *uncommitted; /* UK_SPACE_NONE */
    size_t chunks, used, spare;
    size_t listed_lines;    /* the free lines of the blocks that the recyclers list */
    bool is_under_pressure; /* the heap has failed to grow since its last reset */
    struct recycler values, lazy_bump;
};

struct cursor {
    struct uk_bump *bump; /* the hole that the cursor is filling */
    char *end;            /* of the hole */
    struct block *block;
    unsigned next_line;
    enum uk_space space;
    bool hides_hole; /* `bump->limit` stays null, so that the inline path calls the library */
};

static inline struct chunk *chunk_of(const void *address)
{
    return (struct chunk *)((uintptr_t)address & ~(uintptr_t)(UK_CHUNK_BYTES - 1));
}

static inline struct chunk *next_chunk(const struct chunk *chunk)
{
    return (struct chunk *)chunk->record.next;
}

/* For uk_impl_map_byte_from, and any address in the same chunk. */
static inline uintptr_t map_base_of(const void *address)
{
    return (uintptr_t)chunk_of(address) - (uintptr_t)chunk_of(address) / UK_LINE_BYTES;
}

static inline size_t block_index(const void *address)
{
    return (uintptr_t)address % UK_CHUNK_BYTES / UK_BLOCK_BYTES;
}

static inline struct block *block_of(const void *address)
{
    return &chunk_of(address)->blocks[block_index(address)];
}

static inline char *block_start(const struct block *block)
{
    return (char *)chunk_of(block) + (size_t)block->index * UK_BLOCK_BYTES;
}

static inline uint64_t *block_map(const struct block *block)
{
    return chunk_of(block)->record.object_map + (size_t)block->index * UK_BLOCK_MAP_WORDS;
}

static inline uint8_t *block_space(const struct block *block)
{
    return &chunk_of(block)->record.spaces[block->index];
}

static inline void block_push(struct block **list, struct block *block)
{
    block->next = *list;
    block->link = list;
    if (*list)
        (*list)->link = &block->next;
    *list = block;
}

static inline void block_unlink(struct block *block)
{
    if (!block->link)
        return;
    *block->link = block->next;
    if (block->next)
        block->next->link = block->link;
    block->link = NULL;
}

static inline bool bump_fits(const struct uk_bump *bump, size_t size)
{
    return size <= (uintptr_t)bump->limit - (uintptr_t)bump->cursor;
}

static inline bool cursor_fits(const struct cursor *cursor, size_t size)
{
    return size <= (uintptr_t)cursor->end - (uintptr_t)cursor->bump->cursor;
}

static inline void *bump_take(struct uk_bump *bump, size_t size)
{
    char *memory = bump->cursor;
    bump->cursor += size;
    return memory;
}

/* Recounts the block's taken lines and returns their number. The block is left dirty, and no cursor may
 * advance to a later hole in it. */
unsigned uki_block_measure(struct uk_heap *heap, struct block *block);
/* The bytes of the nodes that the object map shows in the block. */
size_t uki_block_node_bytes(const struct block *block);
/* Keeps cursors out of the block's holes until it is next swept. */
void uki_block_unlist(struct uk_heap *heap, struct block *block);
void uki_block_mark_dirty(struct uk_heap *heap, struct block *block);
void uki_sweep(struct uk_heap *heap);
/* Sweeps a heap that cannot grow. From now on every hole is reused, however small. */
void uki_sweep_under_pressure(struct uk_heap *heap);

/* These four functions move the cursor to a hole of at least `size` bytes, and return whether they found
 * one. `advance` looks further on in the cursor's block. `reuse` looks in the listed blocks of a space, and
 * moves the block to the cursor's space. `recycle` looks in those of the cursor's space, and sweeps if that
 * is due. `open_empty` takes an empty block. The last three need a closed cursor. */
bool uki_cursor_advance(struct uk_heap *heap, struct cursor *cursor, size_t size);
bool uki_cursor_reuse(struct uk_heap *heap, struct cursor *cursor, enum uk_space space, size_t size);
bool uki_cursor_recycle(struct uk_heap *heap, struct cursor *cursor, size_t size);
bool uki_cursor_open_empty(struct uk_heap *heap, struct cursor *cursor);
void uki_cursor_close(struct uk_heap *heap, struct cursor *cursor);
/* Closes the heap's cursors, except one that stands on the latest explicit allocation. */
void uki_close_cursors(struct uk_heap *heap);

#endif
