/* Maps the address of a refcounted value to its node. An object's node is found from its handle, and any
 * other value's from its position in its page. Values other than objects get nodes when first reached. */
#pragma once

#include "inspector/php/core/peek.h"

/* Call this once for a process, before any other type is added. */
void nodes_add_types(struct php_heap *php);

/* Adds a node for each object in the object store. object_store_read later fills in their types, counts,
 * sizes and edges. */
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
    return php_has_object(php, node) && php->graph->address[node].raw == address.raw ? node : NO_NODE;
}

/* The existing node of the non-object value at `address`, or NO_NODE. */
node_id node_known(const struct php_heap *php, address_t address);

/* The node of any value that starts at `address`, or NO_NODE. */
node_id node_at(const struct php_heap *php, address_t address);
/* The node of the value that occupies an allocation, or NO_NODE. */
node_id node_in_allocation(const struct php_heap *php, const struct slot *slot);

/* Infers the type of the value in a slot from its header and size. Returns IS_UNDEF if no type matches, and
 * for objects. A hash table of raw pointers may also give IS_ARRAY. */
enum zend_type slot_value_type(const struct php_heap *php, const struct slot *slot);

/* The node of the non-object value in a slot, which is added if it is new. NO_NODE if there is no such
 * value. */
node_id node_in_slot(struct php_heap *php, const struct slot *slot);

node_id node_of_slow_path(struct php_heap *php, struct zval value);

/* The node that a refcounted zval points at. If there is none, returns NO_NODE, and warns unless the target
 * is a value that needs no node. */
static inline node_id node_of(struct php_heap *php, struct zval value)
{
    node_id node = zval_type(value) == IS_OBJECT ? node_of_object(php, value.target) : NO_NODE;
    return node != NO_NODE ? node : node_of_slow_path(php, value);
}

/* Like node_of, but faster for objects that a loop created. It first tries the node `*stride` after `from`,
 * which avoids reading the target's header. After a miss, `*stride` is set to the actual distance. */
static inline node_id node_of_predicted(struct php_heap *php, struct zval value, node_id from,
                                        uint32_t *stride)
{
    node_id node = from + *stride;
    if (php_has_object(php, node) && php->graph->address[node].raw == value.target.raw &&
        zval_type(value) == IS_OBJECT)
        return node;
    node = node_of(php, value);
    *stride = node - from;
    return node;
}
