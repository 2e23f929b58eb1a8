#include "inspector/php/core/nodes.h"

#include "inspector/base/column.h"
#include "inspector/php/core/claims.h"
#include "inspector/php/core/resource_kinds.h"

#include <wchar.h>

_Static_assert(sizeof(wchar_t) == sizeof(type_id), "wmemset fills the column of types");

/* Each page has a table of nodes with one entry for each granule. Values that are smaller than a granule, or
 * outside any chunk, are in a hash map instead. */
enum { GRANULE = 32, PAGE_GRANULES = ZEND_MM_PAGE_SIZE / GRANULE };

enum { SMALLEST_STRING = zend_string__val + WORD };

void nodes_add_types(struct php_heap *php)
{
    struct graph *graph = php->graph;
    /* Strings are the commonest values, and a stretch of type 0 takes no memory in a finished graph. */
    php->process->string_type = graph_type(
        graph, &(struct node_type){.kind = NODE_STRING, .name = "string", .usual_size = SMALLEST_STRING});
    php->process->broken_type =
        graph_type(graph, &(struct node_type){.kind = NODE_INTERNAL, .name = "unreadable object"});
    php->process->array_type = graph_type(graph, &(struct node_type){.kind = NODE_ARRAY, .name = "array"});
    php->process->reference_type =
        graph_type(graph, &(struct node_type){.kind = NODE_REFERENCE, .name = "reference"});
}

/* Most blocks of a growing heap have no free handle. The compiler vectorises these loops. */
static bool add_full_block(const uint8_t *restrict buckets, address_t *restrict addresses,
                           uint8_t *restrict rank)
{
    uint64_t flags = 0, empty = 0;
    for (size_t i = 0; i < RANK_BLOCK; i++) {
        flags |= load_u64(buckets, i * WORD);
        empty |= load_u64(buckets, i * WORD) - 1;
    }
    if (flags & OBJ_BUCKET_INVALID || empty > INT64_MAX)
        return false;
    memcpy(addresses, buckets, (size_t)RANK_BLOCK * WORD);
    for (uint32_t i = 0; i < RANK_BLOCK; i++)
        rank[i] = (uint8_t)i;
    return true;
}

bool nodes_add_objects(struct php_heap *php, struct error *error)
{
    address_t store = address_add(php->globals.executor, php->layout->zend_executor_globals__objects_store);
    address_t table = peek_address(php, store, zend_objects_store__object_buckets);
    uint32_t top = peek_u32(php, store, zend_objects_store__top);
    const uint8_t *buckets = php_view(php, table, (uint64_t)top * WORD);
    if (!buckets || claim(php, table, NO_NODE, USE_STORE) < (uint64_t)top * WORD)
        return FAIL_AS(error, ERROR_BUSY, "its table of objects was not in its heap");

    node_id count = php->first_node = php->graph->node_count;
    php->rank = column_create(top, sizeof *php->rank);
    php->block_first = column_create(top / RANK_BLOCK + 1, sizeof *php->block_first);
    if (!php->rank || !php->block_first || php->graph->failed ||
        !graph_reserve_nodes(php->graph, (uint64_t)count + top))
        return FAIL_MEMORY(error);

    address_t *addresses = php->graph->address;
    uint8_t *rank = php->rank;
    for (uint64_t start = 0; start < top; start += RANK_BLOCK) {
        node_id first = php->block_first[start / RANK_BLOCK] = count;
        if (start && top - start >= RANK_BLOCK &&
            add_full_block(buckets + start * WORD, addresses + count, rank + start)) {
            count += RANK_BLOCK;
            continue;
        }
        for (uint64_t handle = start ? start : 1, end = top - start < RANK_BLOCK ? top : start + RANK_BLOCK;
             handle < end; handle++) {
            address_t object = load_address(buckets, handle * WORD);
            rank[handle] = (uint8_t)(count - first);
            if (!(object.raw & OBJ_BUCKET_INVALID) && object.raw)
                addresses[count++] = object;
        }
    }
    /* An object that cannot be read is left with this type, and a count of 0. */
    wmemset((wchar_t *)php->graph->type + php->first_node, (wchar_t)php->process->broken_type,
            count - php->first_node);
    image_discard(php->image, table, (uint64_t)top * WORD);
    php->handle_count = top;
    php->object_count = count - php->first_node;
    php->graph->node_count = count;
    return true;
}

void nodes_deinit(struct php_heap *php)
{
    column_destroy(php->rank);
    column_destroy(php->block_first);
    VECTOR_FREE(&php->page_nodes);
    index_map_deinit(&php->other_nodes);
}

static node_id *granule_entry(const struct php_heap *php, const struct page *page, address_t address)
{
    return &php->page_nodes
                .items[(size_t)(page->nodes - 1) * PAGE_GRANULES + address.raw % ZEND_MM_PAGE_SIZE / GRANULE];
}

static node_id node_in_page(const struct php_heap *php, address_t address)
{
    const struct chunk *chunk = memory_chunk(&php->memory, address);
    const struct page *page = chunk ? &chunk->pages[chunk_offset(address) / ZEND_MM_PAGE_SIZE] : NULL;
    node_id node = page && page->nodes ? *granule_entry(php, page, address) : NO_NODE;
    return node != NO_NODE && php->graph->address[node].raw == address.raw ? node : NO_NODE;
}

node_id node_known(const struct php_heap *php, address_t address)
{
    node_id node = node_in_page(php, address);
    return node != NO_NODE ? node : index_map_get(&php->other_nodes, address.raw);
}

node_id node_at(const struct php_heap *php, address_t address)
{
    node_id node = node_of_object(php, address);
    return node != NO_NODE ? node : node_known(php, address);
}

node_id node_in_allocation(const struct php_heap *php, const struct slot *slot)
{
    node_id node = node_known(php, slot->address);
    /* A zend_object may come after its C storage in the allocation. */
    for (uint64_t at = 0;
         node == NO_NODE && at + zend_object__properties_table <= slot->size && at < ZEND_MM_PAGE_SIZE;
         at += WORD)
        node = node_of_object(php, address_add(slot->address, at));
    return node;
}

static bool index_node(struct php_heap *php, const struct slot *slot, node_id node)
{
    if (!slot->chunk || slot->size < GRANULE)
        return index_map_put(&php->other_nodes, slot->address.raw, node);
    struct page *page = &slot->chunk->pages[chunk_offset(slot->address) / ZEND_MM_PAGE_SIZE];
    if (!page->nodes) {
        if (!VECTOR_RESERVE(&php->page_nodes, php->page_nodes.count + PAGE_GRANULES))
            return false;
        memset(php->page_nodes.items + php->page_nodes.count, 0xff, PAGE_GRANULES * sizeof node);
        php->page_nodes.count += PAGE_GRANULES;
        page->nodes = (uint32_t)(php->page_nodes.count / PAGE_GRANULES);
    }
    *granule_entry(php, page, slot->address) = node;
    return true;
}

enum zend_type slot_value_type(const struct php_heap *php, const struct slot *slot)
{
    const uint8_t *bytes = slot->size >= zend_string__val ? php_view(php, slot->address, slot->size) : NULL;
    if (!bytes || !load_u32(bytes, zend_refcounted_h__refcount))
        return IS_UNDEF;
    uint32_t info = load_u32(bytes, zend_refcounted_h__u__type_info);
    bool plain = !(info & GC_FLAGS_MASK & ~(uint32_t)(GC_NOT_COLLECTABLE | GC_PROTECTED));
    bool fits = false;
    switch (info & GC_TYPE_MASK) {
    case IS_STRING:
        fits = info <= (GC_FLAGS_MASK | GC_TYPE_MASK) &&
               load_u64(bytes, zend_string__len) < slot->size - zend_string__val;
        break;
    case IS_ARRAY:
        fits = plain && slot->size == sizeof_zend_array;
        break;
    case IS_REFERENCE:
        fits = plain && slot->size == sizeof_zend_reference;
        break;
    case IS_RESOURCE:
        fits = plain && slot->size == (uint64_t)php->layout->zend_resource__ptr + WORD;
        break;
    case IS_CONSTANT_AST:
        fits = plain && info <= GC_FLAGS_MASK;
        break;
    default:
        break;
    }
    return fits ? (enum zend_type)(info & GC_TYPE_MASK) : IS_UNDEF;
}

static node_id add_value(struct php_heap *php, const struct slot *slot, enum zend_type type)
{
    const uint8_t *header = php_view(php, slot->address, sizeof_zend_refcounted_h);
    if (!php->reading || type == IS_UNDEF || type == IS_CONSTANT_AST ||
        load_u32(header, zend_refcounted_h__u__type_info) & GC_IMMUTABLE || !slot_claim(slot))
        return NO_NODE;
    type_id id = type == IS_STRING      ? php->process->string_type
                 : type == IS_ARRAY     ? php->process->array_type
                 : type == IS_REFERENCE ? php->process->reference_type
                                        : resource_type(php, slot->address);
    node_id node = graph_add_node(php->graph, slot->address, id,
                                  load_u32(header, zend_refcounted_h__refcount), slot->size);
    php->failed |= node == NO_NODE || !index_node(php, slot, node);
    return node;
}

node_id node_in_slot(struct php_heap *php, const struct slot *slot)
{
    return slot_is_claimed(slot) ? node_known(php, slot->address)
                                 : add_value(php, slot, slot_value_type(php, slot));
}

/* Some valid values have no node: those outside the request's heap, and those that are being freed. */
static bool needs_no_node(const struct php_heap *php, struct zval value)
{
    const uint8_t *header = php_view(php, value.target, sizeof_zend_refcounted_h);
    if (!header)
        return false;
    uint32_t info = load_u32(header, zend_refcounted_h__u__type_info), type = info & GC_TYPE_MASK;
    if (type == IS_NULL || (type == zval_type(value) && !load_u32(header, zend_refcounted_h__refcount)))
        return true;
    if (type != zval_type(value))
        return false;
    if (type == IS_OBJECT)
        return info & IS_OBJ_FREE_CALLED;
    return type == IS_CONSTANT_AST || info & (GC_IMMUTABLE | GC_PERSISTENT) ||
           value.target.raw == php->globals.executor.raw + zend_executor_globals__symbol_table;
}

static enum node_kind kind_for(uint32_t type)
{
    switch (type) {
    case IS_STRING:
        return NODE_STRING;
    case IS_ARRAY:
        return NODE_ARRAY;
    case IS_REFERENCE:
        return NODE_REFERENCE;
    case IS_RESOURCE:
        return NODE_RESOURCE;
    default:
        return NODE_OBJECT;
    }
}

node_id node_of_slow_path(struct php_heap *php, struct zval value)
{
    struct slot slot;
    node_id node = node_in_page(php, value.target);
    if (node == NO_NODE && memory_find(&php->memory, value.target, &slot) &&
        slot.address.raw == value.target.raw) {
        if (slot_is_claimed(&slot))
            node = node_known(php, value.target);
        else if (slot_value_type(php, &slot) == zval_type(value))
            node = add_value(php, &slot, (enum zend_type)zval_type(value));
    }
    if (node != NO_NODE && graph_type_of(php->graph, node)->kind == kind_for(zval_type(value)))
        return node;
    if (!needs_no_node(php, value))
        php_bad_pointer(php, value.target);
    return NO_NODE;
}
