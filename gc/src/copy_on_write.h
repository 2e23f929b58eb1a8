/* Copy-on-write for strings, vecs and dicts: deciding whether to copy, and replacing the old node. */
#ifndef UNKNOT_GC_COPY_ON_WRITE_H
#define UNKNOT_GC_COPY_ON_WRITE_H

#include "allocate.h"
#include "release.h"

/* The node in `slot`, or NULL with the heap's error set if it is of another kind. */
static inline void *expect_kind(struct uk_heap *heap, const uk_value *slot, enum uk_kind kind)
{
    check_use(heap, *slot);
    if (has_kind(*slot, kind))
        return uk_impl_node(*slot);
    fail(heap, UK_ERROR_TYPE);
    return NULL;
}

static inline bool must_copy(const struct uk_heap *heap, uk_value value)
{
    return uk_is_shared(value) || heap->options.blind_copy_on_write;
}

/* Whether a cell is known to have one holder, and may give way to its content. */
static inline bool may_demote(const struct uk_heap *heap, uk_value cell)
{
    return !uk_is_shared(cell) && !heap->options.keep_cells;
}

/* Grows the capacity by half, so that a series of appends takes linear time, but not past the largest
 * node. */
static inline size_t grown_capacity(size_t capacity, size_t needed, size_t element_bytes)
{
    size_t most = (MAX_NODE_BYTES - 2 * (size_t)UK_GRANULE_BYTES) / element_bytes;
    return needed <= capacity ? capacity : larger(needed, smaller(most, capacity + capacity / 2));
}

/* Publishes `fresh` in `slot`, in place of the old node whose content it holds. If the old node is shared,
 * the caller must have retained each element for `fresh`. Otherwise `fresh` takes over the old node's
 * references. */
void uki_replace_node(struct uk_heap *heap, uk_value *slot, struct uk_header *fresh);

/* An unpublished, empty vec or dict with at least `capacity` slots. */
struct uk_array *uki_array_new(struct uk_heap *heap, enum uk_kind kind, size_t capacity);
/* Returns the element to store in the copy of a shared array, given the original's element `value`. */
uk_value uki_copy_element(const struct uk_heap *heap, uk_value value);
/* Gives `fresh` the slots of `old`, as uki_replace_node expects. Call it after allocating `fresh`, since a
 * collection may free the other holder of `old`. */
void uki_copy_elements(const struct uk_heap *heap, struct uk_array *fresh, struct uk_array *old);

/* The string's hash, which is never zero. */
uint32_t uki_string_hash(struct uk_string *string);
uint32_t uki_hash_word(uint64_t word);

#endif
