/* Gives objects their nodes, and allocations their owners. An object in a module's variables, such as None or
 * a built-in type, is never freed and gets no node. */
#pragma once

#include "inspector/python/core/classes.h"

/* The low half of an immortal object's count is negative. */
static inline uint32_t py_count_in(const struct python *py, const uint8_t *head)
{
    uint32_t count = load_u32(head, py_offset(py, PyObject__ob_refcnt));
    return count > INT32_MAX ? COUNT_STATIC : count;
}

/* The fast path of py_add_node, for most objects in a pool. NO_NODE for any other. */
__attribute__((always_inline)) static inline node_id
py_add_plain_node(struct python *py, address_t object, const struct slot_pool *pool, uint32_t *slot)
{
    const uint8_t *head = pool->bytes + object.raw % POOL_SIZE;
    const struct py_class *class =
        *slot == SLOT_UNCLAIMED && object.raw % OBJECT_HEAD_SIZE == 0 ? py_class_in(py, head) : NULL;
    if (!class || !class->is_plain || py->graph->failed)
        return NO_NODE;
    uint64_t state = py_offset(py, PyASCIIObject__state);
    if (class->contents == CONTENTS_STRING &&
        (object.raw % POOL_SIZE + state >= POOL_SIZE || !string_is_compact_ascii(head[state])))
        return NO_NODE;
    node_id node = graph_add_node(py->graph, object, class->type, py_count_in(py, head), pool->slot_size);
    *slot = node + 1;
    return node;
}

/* NO_NODE if the address has no object, or that object is static. `pool` and `slot` are those around it, or
 * null. */
node_id py_add_node(struct python *py, address_t object, const struct slot_pool *pool, uint32_t *slot);

/* The node of an object that is known to be one, added on first use. */
__attribute__((always_inline)) static inline node_id py_node_for(struct python *py, address_t object)
{
    if (!object.raw || address_within(object, py->statics.start, py->statics.size))
        return NO_NODE;
    const struct slot_pool *pool = pymalloc_pool(&py->allocator, object);
    uint32_t *slot = pool ? pool_slot(&py->allocator, pool, object) : NULL;
    return slot && *slot - 1 < SLOT_STORAGE - 1 ? *slot - 1 : py_add_node(py, object, pool, slot);
}

/* The node that is at exactly this address already, or NO_NODE. */
node_id py_node_at(struct python *py, address_t address);

/* The class of the object that an unclaimed slot seems to have, or null. */
struct py_class *py_guess_object(struct python *py, const struct slot_pool *pool, uint64_t index,
                                 address_t *object);

/* For a word that may be a pointer: the node there, which is added if a pool seems to have an object there.
 */
node_id py_guess_node(struct python *py, address_t address);

static inline void py_claim_slot(struct python *py, node_id node, const struct slot_pool *pool,
                                 address_t address)
{
    uint32_t *slot = pool_slot(&py->allocator, pool, address);
    if (!slot || *slot != SLOT_UNCLAIMED)
        return;
    *slot = (node + 1) | SLOT_STORAGE;
    graph_set_bytes(py->graph, node, graph_bytes(py->graph, node) + pool->slot_size);
}

/* Adds an allocation to a node's bytes. `size` is needed only if it is in no pool. */
void py_claim(struct python *py, node_id node, address_t address, uint64_t size);

/* Keeps a role that the node has already, unless `overrides`. Ignores NO_NODE. */
void py_set_role(struct python *py, node_id node, enum role_kind kind, uint32_t index, bool overrides);
void py_set_frozen(struct python *py, node_id node);

static inline uint32_t py_role(const struct python *py, node_id node)
{
    return node < py->role_capacity ? py->roles[node] & ~ROLE_FROZEN : 0;
}

static inline bool py_is_frozen(const struct python *py, node_id node)
{
    return node < py->role_capacity && py->roles[node] & ROLE_FROZEN;
}

/* The interpreter's frame of a generator or a frame object, and the code that a frame runs. */
address_t py_frame_in(struct python *py, const struct py_class *class, address_t object);
struct py_code *py_frame_code(struct python *py, address_t frame);

/* How many items follow the fixed part of an object. */
uint64_t py_item_count(struct python *py, const struct py_class *class, address_t object);
