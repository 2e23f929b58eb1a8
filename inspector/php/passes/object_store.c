#include "inspector/php/passes/passes.h"
#include "inspector/php/types/objects.h"

__attribute__((noinline)) static label_id label_slot(struct php_heap *php, struct class *class, uint32_t slot,
                                                     struct zval value)
{
    struct place place = class_slot_place(php, class, slot);
    return class->slots[slot].label = place_label(php, &place, value);
}

__attribute__((always_inline)) static inline void
read_slots(struct php_heap *php, node_id node, struct class *class, const uint8_t *header, uint64_t size)
{
    struct graph *graph = php->graph;
    graph->type[node] = class->type;
    graph->count[node] = load_u32(header, zend_refcounted_h__refcount);
    if (class->family == FAMILY_PLAIN && size <= ZEND_MM_MAX_SMALL_SIZE)
        graph_set_usual_bytes(graph, node, class->type, (uint32_t)size);
    else
        graph_set_bytes(graph, node, size);
    for (uint32_t slot = 0, count = class->slot_count; slot < count; slot++) {
        struct zval value = slot_value(header, slot);
        if (!zval_is_counted(value))
            continue;
        label_id label = class->slots[slot].label;
        graph_add_edge(graph, node_of_predicted(php, value, node, &class->slots[slot].stride),
                       label != NO_LABEL ? label : label_slot(php, class, slot, value));
    }
}

__attribute__((noinline)) static void read_object(struct php_heap *php, node_id node)
{
    struct object object;
    if (!object_open(php, php->graph->address[node], &object) || !slot_claim(&object.slot))
        return;
    read_slots(php, node, object.class, object.header, object.slot.size);
    walk_beyond_slots(&(struct walk){.php = php, .node = node}, &object);
}

/* Objects that follow each other in the store mostly lie in one run of pages. */
struct current_run {
    struct chunk *chunk;
    struct page *run;
    const uint8_t *bytes;
    address_t start;
    uint32_t size, slot_size,
        reciprocal; /* `size` is the total of the slots, or 0 if no object fits in one */
    bool has_free_slots;
};

static bool enter_run(struct php_heap *php, address_t address, struct current_run *current)
{
    struct chunk *chunk = memory_chunk(&php->memory, address);
    if (!chunk)
        return false;
    struct page *run = chunk_run(chunk, address);
    address_t start = run_address(chunk, run);
    *current =
        (struct current_run){chunk,
                             run,
                             chunk->bytes + chunk_offset(start),
                             start,
                             run->slot_size < zend_object__properties_table ? 0 : run->slots * run->slot_size,
                             run->slot_size,
                             run->reciprocal,
                             run->free_slots};
    return address_within(address, start, current->size);
}

/* Whether a slot starts at `offset` in the run, and has an unclaimed object with no table of properties. */
__attribute__((always_inline)) static inline bool is_unread_object(const struct current_run *current,
                                                                   uint64_t offset)
{
    const uint8_t *header = current->bytes + offset;
    address_t address = address_add(current->start, offset);
    return (offset * current->reciprocal >> 32) * current->slot_size == offset &&
           (load_u32(header, zend_refcounted_h__u__type_info) & (GC_TYPE_MASK | IS_OBJ_FREE_CALLED)) ==
               IS_OBJECT &&
           !load_u64(header, zend_object__properties) && !bit_is_set(current->chunk->claimed, address) &&
           !(current->has_free_slots && bit_is_set(current->chunk->free, address));
}

/* The class of such an object, if it has only declared properties. Null for any other object, or if any check
 * fails. */
static inline struct class *plain_class_at(struct php_heap *php, address_t address,
                                           const struct current_run *current)
{
    uint64_t offset = address.raw - current->start.raw;
    struct class *class =
        is_unread_object(current, offset) ? class_recent(php, current->bytes + offset) : NULL;
    return class && class->family == FAMILY_PLAIN && !class->has_guards &&
                   class->least_size <= current->slot_size
               ? class
               : NULL;
}

/* The fast path: claims the slot of such an object, and returns its class. Given null, the caller uses
 * read_object. */
static inline struct class *claim_plain_object(struct php_heap *php, address_t address,
                                               struct current_run *current)
{
    if (!address_within(address, current->start, current->size) && !enter_run(php, address, current))
        return NULL;
    struct class *class = plain_class_at(php, address, current);
    if (class) {
        set_bit(current->chunk->claimed, address);
        current->run->explained_slots++;
    }
    return class;
}

/* Whether the latest edge led far from `node`, to memory that is likely to be in no cache. */
static bool last_edge_is_far(const struct graph *graph, node_id node)
{
    enum { NEAR_NODES = 1 << 12 };
    return graph->edge_count &&
           graph->edge_target[graph->edge_count - 1] - node + NEAR_NODES > 2 * NEAR_NODES;
}

/* Prefetches the targets of an object's first properties. This is only a hint, so the object is not
 * validated. */
static void prefetch_targets(const struct php_heap *php, address_t object)
{
    enum { FIRST_SLOTS = 4 };
    const struct chunk *chunk = memory_chunk(&php->memory, object);
    if (!chunk ||
        chunk_offset(object) > ZEND_MM_CHUNK_SIZE - zend_object__properties_table - FIRST_SLOTS * sizeof_zval)
        return;
    for (uint32_t slot = 0; slot < FIRST_SLOTS; slot++) {
        struct zval value = slot_value(chunk->bytes + chunk_offset(object), slot);
        if (zval_is_counted(value))
            memory_prefetch(&php->memory, value.target);
    }
}

/* The fastest path, for objects that a loop has made: plain ones of their usual size in the current run,
 * whose counted properties all lead where the last object's of their class did. It calls nothing and changes
 * no count of the graph's as it goes, so that all stays in registers. Returns the first node that it has not
 * read. */
__attribute__((noinline)) static node_id
read_predicted_objects(struct php_heap *php, node_id first, node_id end, const struct current_run *current)
{
    struct graph *graph = php->graph;
    const struct current_run run = *current;
    const address_t *addresses = graph->address;
    const node_id first_object = php->first_node, object_count = php->object_count;
    size_t node = first, edge = graph->edge_count;
    /* No slot gives more than one edge for each of its zvals. */
    uint32_t room = (graph->edge_capacity - graph->edge_count) / (run.slot_size / sizeof_zval);
    for (size_t stop = end - first < room ? end : first + room; node < stop; node++) {
        uint64_t offset = addresses[node].raw - run.start.raw;
        if (offset >= run.size || !is_unread_object(&run, offset))
            break;
        const uint8_t *header = run.bytes + offset;
        const struct class *class = class_recent(php, header);
        __builtin_prefetch(header + ZEND_MM_PAGE_SIZE); /* the next run is likely to follow */
        if (!class || class->plain_size != run.slot_size)
            break;
        graph->first_edge[node] = (uint32_t)edge;
        const struct class_slot *slot = class->slots, *slots_end = slot + class->slot_count;
        for (const uint8_t *at = header; slot < slots_end; slot++, at += sizeof_zval) {
            struct zval value = slot_value(at, 0);
            if (!zval_is_counted(value))
                continue;
            node_id target = (node_id)node + slot->stride;
            if (target - first_object >= object_count || addresses[target].raw != value.target.raw ||
                zval_type(value) != IS_OBJECT || slot->label == NO_LABEL)
                break;
            graph->edge_target[edge] = target;
            graph->edge_label[edge++] = slot->label;
        }
        if (slot < slots_end) {
            edge = graph->first_edge[node];
            break;
        }
        set_bit(run.chunk->claimed, address_add(run.start, offset));
        graph->type[node] = class->type;
        graph->count[node] = load_u32(header, zend_refcounted_h__refcount);
    }
    graph->edge_count = (uint32_t)edge;
    run.run->explained_slots = (uint16_t)(run.run->explained_slots + (node - first));
    return (node_id)node;
}

static void read_objects(struct php_heap *php, node_id first, node_id end)
{
    struct graph *graph = php->graph;
    struct current_run current = {0};
    bool any_lazy = php->lazy_index.count;
    for (node_id node = first; node < end;) {
        if (node + PREFETCH_DISTANCE < end) {
            memory_prefetch(&php->memory, graph->address[node + PREFETCH_DISTANCE]);
            if (last_edge_is_far(graph, node))
                prefetch_targets(php, graph->address[node + PREFETCH_DISTANCE / 2]);
        }
        address_t address = graph->address[node];
        uint32_t node_count = graph->node_count;
        graph->first_edge[node] = graph->edge_count;
        php->current = node;
        struct class *class = any_lazy ? NULL : claim_plain_object(php, address, &current);
        if (class) {
            read_slots(php, node, class, current.bytes + (address.raw - current.start.raw),
                       current.slot_size);
            if (!class->plain_size && !graph->failed &&
                graph->types.items[class->type].usual_size == current.slot_size)
                class->plain_size = current.slot_size;
        } else {
            read_object(php, node);
        }
        /* An object that led to new strings or arrays is likely to be followed by more of its kind. */
        node = class && graph->node_count == node_count ? read_predicted_objects(php, node + 1, end, &current)
                                                        : node + 1;
    }
    graph->rows = end;
}

bool object_store_read(struct php_heap *php, const struct progress *progress, struct error *error)
{
    for (node_id first = 0; first < php->object_count; first += PROGRESS_STRIDE) {
        if (!progress_report(progress, "reading objects", first, php->object_count, error))
            return false;
        node_id left = php->object_count - first;
        read_objects(php, php->first_node + first,
                     php->first_node + first + (left < PROGRESS_STRIDE ? left : PROGRESS_STRIDE));
    }
    php->current = NO_NODE;
    return true;
}
