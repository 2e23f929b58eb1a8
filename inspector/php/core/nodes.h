/* From the address of a counted value to its node. An object's node comes from its handle, and any other
 * value's from its place in its page. Values other than objects become nodes when they are first met. */
#pragma once

#include "inspector/php/core/peek.h"

/* Makes a node of each object in the engine's store. Their types, counts and sizes come with their edges. */
bool nodes_add_objects(struct php_heap *php, struct error *error);
void nodes_deinit(struct php_heap *php);

/* NO_NODE unless an object starts at `address`. */
static inline node_id node_of_object(const struct php_heap *php, address_t address)
{
    const uint8_t *header = php_view(php, address, zend_object__ce);
    uint32_t handle = header ? load_u32(header, zend_object__handle) : UINT32_MAX;
    if (handle >= php->handle_count)
        return NO_NODE;
    node_id node = php->block_first[handle / RANK_BLOCK] + php->rank[handle];
    return node < php->object_count && php->graph->address[node].raw == address.raw ? node : NO_NODE;
}

/* The node of a value that is no object and has one already, or NO_NODE. */
node_id node_known(const struct php_heap *php, address_t address);

/* The node of any value that starts at `address`, or NO_NODE. */
node_id node_at(const struct php_heap *php, address_t address);
/* The node of the value that an allocation is, or NO_NODE. */
node_id node_in_allocation(const struct php_heap *php, const struct slot *slot);

/* The type of the value that fills a slot, judged by its header and size; or IS_UNDEF. Objects are
 * not judged so, nor are tables of bare pointers. */
enum zend_type slot_value_type(const struct php_heap *php, const struct slot *slot);

/* The node of a value that is no object, which is added if it is new. NO_NODE if the slot holds none. */
node_id node_in_slot(struct php_heap *php, const struct slot *slot);

node_id node_of_slow_path(struct php_heap *php, struct zval value);

/* The node that a counted value points at. NO_NODE, with a warning if that is a fault, where it has none. */
static inline node_id node_of(struct php_heap *php, struct zval value)
{
    node_id node = zval_type(value) == IS_OBJECT ? node_of_object(php, value.target) : NO_NODE;
    return node != NO_NODE ? node : node_of_slow_path(php, value);
}

/* The same, faster where a loop made the objects: it first tries the one that is as far from `from` as the
 * last was, which saves reading the target. `step` keeps that distance. */
static inline node_id node_of_predicted(struct php_heap *php, struct zval value, node_id from,
                                        uint32_t *stride)
{
    node_id node = from + *stride;
    if (node < php->object_count && php->graph->address[node].raw == value.target.raw &&
        zval_type(value) == IS_OBJECT)
        return node;
    node = node_of(php, value);
    *stride = node - from;
    return node;
}
