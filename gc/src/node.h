/* The shape of a node: its kind, its size and its slots. */
#ifndef UNKNOT_GC_NODE_H
#define UNKNOT_GC_NODE_H

#include <unknot/gc.h>

#include "anchor.h"

/* Keeps lengths within 32 bits, and slot indices clear of the sentinel counts. */
#define MAX_NODE_BYTES ((size_t)1 << 31)

#define ALWAYS_INLINE inline __attribute__((always_inline))

/* A class with its private part. The class's names follow in the same allocation. */
struct class_definition {
    struct uk_class_with_data record;
    uk_destructor *destructor;
};

struct slots {
    uk_value *first;
    size_t count;
};

static inline uk_value value_of(const void *node)
{
    return uk_impl_value((uintptr_t)node);
}

static inline enum uk_kind kind_of(const struct uk_header *node)
{
    return (enum uk_kind)(node->bits & UK_KIND_MASK);
}

static inline bool has_kind(uk_value value, enum uk_kind kind)
{
    return uk_impl_is_node(value) && kind_of(uk_impl_node(value)) == kind;
}

static inline uint32_t colour_of(const struct uk_header *node)
{
    return node->bits & UK_COLOUR_MASK;
}

static inline void set_colour(struct uk_header *node, uint32_t colour)
{
    node->bits = (node->bits & ~(uint32_t)UK_COLOUR_MASK) | colour;
}

static inline const struct uk_class *class_of(const struct uk_header *node)
{
    return uki_classes[node->bits >> UK_CLASS_SHIFT];
}

static inline const struct class_definition *definition_of(const struct uk_header *object)
{
    return (const struct class_definition *)class_of(object);
}

static inline uk_value *items_of(struct uk_array *array)
{
    return (uk_value *)(array + 1);
}

static inline struct slots slots_of(struct uk_header *node)
{
    size_t count = node->bits >> UK_SLOTS_SHIFT & UK_MANY_SLOTS;
    if (__builtin_expect(count != UK_MANY_SLOTS, 1))
        return (struct slots){(uk_value *)(node + 1), count};
    if (kind_of(node) == UK_KIND_OBJECT)
        return (struct slots){(uk_value *)(node + 1), class_of(node)->field_count};
    struct uk_array *array = (struct uk_array *)node;
    return (struct slots){items_of(array), array->length};
}

static inline size_t round_to_granules(size_t bytes)
{
    return (bytes + UK_GRANULE_BYTES - 1) & ~(size_t)(UK_GRANULE_BYTES - 1);
}

static inline size_t string_bytes(size_t capacity)
{
    return round_to_granules(UK_STRING_BYTES + capacity + 1);
}

static inline size_t array_bytes(enum uk_kind kind, size_t capacity)
{
    size_t index = kind == UK_KIND_DICT ? (capacity + 1) * sizeof(uint32_t) : 0;
    return round_to_granules(sizeof(struct uk_array) + capacity * sizeof(uk_value) + index);
}

static inline size_t size_of(const struct uk_header *node)
{
    if (__builtin_expect(kind_of(node) == UK_KIND_OBJECT, 1))
        return class_of(node)->size;
    switch (kind_of(node)) {
    case UK_KIND_VEC:
    case UK_KIND_DICT:
        return array_bytes(kind_of(node), ((const struct uk_array *)node)->capacity);
    case UK_KIND_STRING:
        return string_bytes(((const struct uk_string *)node)->capacity);
    case UK_KIND_EXPLICIT:
        return uk_impl_explicit_bytes(((const struct uk_explicit *)node)->size);
    default:
        return sizeof(struct uk_box);
    }
}

static inline struct uk_large *large_of(struct uk_header *node)
{
    return (struct uk_large *)node - 1;
}

static inline struct uk_header *node_of_large(struct uk_large *large)
{
    return (struct uk_header *)(large + 1);
}

/* In static.c. Whether a valid static value lies at this address, which need not be readable. */
bool uki_is_static(const struct uk_header *node);

#endif
