/* uk_heap_verify: every invariant that can be checked from the heap alone. It trusts no slot. */
#include <stdio.h>

#include "debug.h"
#include "ties.h"
#include "walk.h"

struct verifier {
    struct uk_heap *heap;
    struct uk_table edges; /* maps each intact value to its number of incoming edges */
    size_t purple, destructors, weak_references, moved;
};

static bool report_fault(struct verifier *verifier, const void *address, const char *what)
{
    (void)snprintf(verifier->heap->fault, sizeof verifier->heap->fault, "%p: %s", address, what);
    return false;
}

static bool has_known_kind(const struct uk_header *node)
{
    uint32_t class = node->bits >> UK_CLASS_SHIFT;
    if (kind_of(node) == UK_KIND_OBJECT)
        return uki_classes[class] != NULL;
    return class == 0 && ((kind_of(node) >= UK_KIND_VEC && kind_of(node) <= UK_KIND_WEAK_MAP) ||
                          (kind_of(node) >= UK_KIND_STRING && kind_of(node) <= UK_KIND_EXPLICIT));
}

static bool lies_in(const struct cursor *cursor, const char *address)
{
    return (uintptr_t)address >= (uintptr_t)cursor->bump->cursor &&
           (uintptr_t)address < (uintptr_t)cursor->end;
}

static bool check_place(struct verifier *verifier, struct uk_header *node, const struct walk *walk,
                        uintptr_t *previous_end)
{
    size_t size = size_of(node);
    if (!walk->chunk)
        return ((node->bits & UK_BIT_LARGE) && large_of(node)->size == size) ||
               report_fault(verifier, node, "a large node does not have the size that it was given");
    uintptr_t start = (uintptr_t)node;
    uint8_t space = *block_space(block_of(node));
    if (space <= UK_SPACE_EMPTY || (space == UK_SPACE_LAZY_BUMP && kind_of(node) != UK_KIND_EXPLICIT))
        return report_fault(verifier, node, "a node lies in a block that is not for it");
    if (size > UK_LARGE_BYTES || (node->bits & UK_BIT_LARGE) ||
        start % UK_BLOCK_BYTES + size > UK_BLOCK_BYTES)
        return report_fault(verifier, node, "a node does not fit in its block");
    if (chunk_of((void *)(*previous_end - 1)) == walk->chunk && start < *previous_end)
        return report_fault(verifier, node, "a node overlaps the one before it");
    *previous_end = start + size;
    const struct uk_heap *heap = verifier->heap;
    if (lies_in(&heap->small, (char *)node) || lies_in(&heap->overflow, (char *)node) ||
        lies_in(&heap->lazy, (char *)node))
        return report_fault(verifier, node, "a node lies in a hole that is being filled");
    return true;
}

static bool check_value(struct verifier *verifier, struct uk_header *node)
{
    if (is_counted(verifier->heap) != (node->count != 0))
        return report_fault(verifier, node, "a value's count does not suit the heap's mode");
    bool is_one_bit = !is_counted(verifier->heap);
    if (!is_one_bit && colour_of(node) != UK_BLACK && colour_of(node) != UK_PURPLE)
        return report_fault(verifier, node, "a value is grey or white outside a collection");
    if ((node->bits & UK_BIT_MARK) != (verifier->heap->record.birth >> 32 & UK_BIT_MARK))
        return report_fault(verifier, node, "a value is unmarked outside a collection");
    struct slots slots = slots_of(node);
    if ((char *)(slots.first + slots.count) > (char *)node + size_of(node))
        return report_fault(verifier, node, "a value has more slots than room");
    const struct uk_string *string = (const struct uk_string *)node;
    if (kind_of(node) == UK_KIND_STRING &&
        (string->length > string->capacity || uk_string_bytes(value_of(node))[string->length] != '\0'))
        return report_fault(verifier, node, "a string runs past its end");
    if (uki_is_tied(verifier->heap, node) != ((node->bits & UK_BIT_TIED) != 0))
        return report_fault(verifier, node,
                            "a value's header does not match its weak references and weak maps");
    verifier->purple += !is_one_bit && colour_of(node) == UK_PURPLE;
    verifier->moved += is_one_bit && (node->bits & UK_BIT_MOVED);
    verifier->destructors += (node->bits & UK_BIT_DESTRUCTOR) != 0;
    verifier->weak_references += kind_of(node) == UK_KIND_WEAK && (node->bits & UK_BIT_TIED);
    return uki_table_add(NULL, &verifier->edges, node) ||
           report_fault(verifier, node, "no memory is left to verify with");
}

static bool check_nodes(struct verifier *verifier)
{
    uintptr_t previous_end = 0;
    struct walk walk = walk_start(verifier->heap);
    for (struct uk_header *node; (node = walk_next(&walk));) {
        if (!has_known_kind(node))
            return report_fault(verifier, node, "a header has been overwritten");
        if (!check_place(verifier, node, &walk, &previous_end))
            return false;
        if (node->count == UK_COUNT_FREED && !uki_poison_is_intact(node))
            return report_fault(verifier, node, "use after free: freed memory was written to");
        if ((is_intact_value(node) || has_overflowed(node)) && !check_value(verifier, node))
            return false;
    }
    return true;
}

static bool check_edge(struct verifier *verifier, const void *holder, uk_value value, bool is_counted_edge)
{
    if (!uk_impl_is_node(value))
        return true;
    struct uk_header *node = uk_impl_node(value);
    uintptr_t *edges = uki_table_find(&verifier->edges, node);
    if (!edges)
        return uki_is_static(node) ||
               report_fault(verifier, holder,
                            "a slot holds what is no value of this heap, nor a sound static one");
    *edges += is_counted_edge;
    return node->count <= 0 || *edges <= (uintptr_t)node->count ||
           report_fault(verifier, node, "a value has more edges than its count");
}

static bool check_tied_edges(struct verifier *verifier, struct uk_header *node)
{
    const uk_value *slot;
    for (size_t i = 0; (slot = uki_data_slot(node, i)); i++)
        if (!check_edge(verifier, node, *slot, true))
            return false;
    struct ephemeron *entry =
        kind_of(node) == UK_KIND_WEAK_MAP ? uki_first_entry(verifier->heap, node) : NULL;
    for (; entry; entry = (struct ephemeron *)entry->record.next) {
        if (!check_edge(verifier, node, entry->record.key, false) ||
            !check_edge(verifier, node, entry->record.value, true))
            return false;
        if (entry->is_visited || entry->map->node != node ||
            uk_weak_map_find(value_of(node), entry->record.key) != &entry->record.value)
            return report_fault(verifier, node, "a weak map does not match its entries");
    }
    return true;
}

/* A one-bit heap may hold garbage, but never garbage whose children are gone. */
static bool check_edges(struct verifier *verifier)
{
    struct walk walk = walk_start(verifier->heap);
    for (struct uk_header *node; (node = walk_next(&walk));) {
        struct slots slots = is_intact_value(node) ? slots_of(node) : (struct slots){0};
        for (size_t i = 0; i < slots.count; i++)
            if (!check_edge(verifier, node, slots.first[i], true))
                return false;
        if (is_intact_value(node) && (node->bits & UK_BIT_TIED) && !check_tied_edges(verifier, node))
            return false;
    }
    for (const struct uk_root *root = verifier->heap->record.roots; root; root = root->next)
        for (size_t i = 0; i < root->count && !root->ambiguous; i++)
            if (!check_edge(verifier, &root->slots[i], root->slots[i], false))
                return false;
    return true;
}

static bool check_totals(struct verifier *verifier)
{
    const struct uk_heap *heap = verifier->heap;
    size_t spaces[UK_SPACE_LAZY_BUMP + 1] = {0}, listed_lines = 0;
    for (const struct uk_chunk *chunk = heap->record.chunks; chunk; chunk = chunk->next) {
        for (size_t index = 1; index < UK_CHUNK_BLOCKS; index++) {
            const struct block *block = &chunk_of(chunk)->blocks[index];
            spaces[chunk->spaces[index] % (UK_SPACE_LAZY_BUMP + 1)]++;
            if (chunk->spaces[index] > UK_SPACE_EMPTY && block->link)
                listed_lines += (size_t)(UK_BLOCK_LINES - block->taken_lines);
        }
    }
    if (listed_lines != heap->blocks.listed_lines || spaces[UK_SPACE_EMPTY] != heap->blocks.spare ||
        spaces[UK_SPACE_VALUES] + spaces[UK_SPACE_LAZY_BUMP] != heap->blocks.used)
        return report_fault(verifier, heap, "the blocks do not add up");
    if (verifier->purple != heap->record.possible_roots)
        return report_fault(verifier, heap, "the root buffer does not match the purple values");
    if (verifier->destructors != heap->destructors_left)
        return report_fault(verifier, heap, "the destructors that are left do not add up");
    if (verifier->moved != heap->record.moved_hashes.count)
        return report_fault(verifier, heap, "the identity hashes do not match the objects that have moved");
    return verifier->weak_references == heap->weak_references.count ||
           report_fault(verifier, heap, "the weak references do not match their targets");
}

const char *uk_heap_verify(struct uk_heap *heap)
{
    struct verifier verifier = {.heap = heap};
    bool is_sound = check_nodes(&verifier) && check_edges(&verifier) && check_totals(&verifier);
    uki_table_clear(NULL, &verifier.edges);
    return is_sound ? NULL : heap->fault;
}
