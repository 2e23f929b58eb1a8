#include "inspector/php/types/types.h"

#define UNSET_ENTRY "Unset the entry when it is done, or let its value reach the key through a WeakReference."

const struct place_kind weak_referent_place = {"WeakReference (referent)", "(referent)",
                                               .rank = RANK_INTERNAL};
static const struct place_kind from_map = {"WeakMap[*]", "[*]", "[*]", RANK_ELEMENT, .remedy = UNSET_ENTRY};
static const struct place_kind from_key = {"WeakMap entry", "(its WeakMap entry)", .rank = RANK_INTERNAL,
                                           .remedy = UNSET_ENTRY, .is_key = true};
static const struct place_kind to_value = {"WeakMap value", "", .rank = RANK_INTERNAL, .remedy = UNSET_ENTRY};

void walk_weak_reference(struct walk *walk, const struct object *object)
{
    if (walk->visit)
        walk_object_at(walk, object_place(object, &weak_referent_place), object->slot.address,
                       zend_weakref__referent);
}

address_t weak_entry_key(struct php_heap *php, address_t entry)
{
    /* The bucket's integer key is the address of the key object, which later releases shift right. */
    address_t key = peek_address(php, entry, Bucket__h),
              shifted = address_of(key.raw << ZEND_MM_ALIGNMENT_LOG2);
    if (node_of_object(php, shifted) != NO_NODE)
        return shifted;
    return node_of_object(php, key) != NO_NODE ? key : address_of(0);
}

static void add_entry(struct php_heap *php, address_t entry, address_t key)
{
    enum { HOLDERS = 2 };
    struct zval none = {0};
    /* The analysis has quicker ways for a graph that lacks the type. */
    if (!php->process->entry_type)
        php->process->entry_type =
            graph_type(php->graph, &(struct node_type){.kind = NODE_EPHEMERON, .name = "WeakMap entry"});
    node_id node = graph_add_node(php->graph, entry, php->process->entry_type, HOLDERS, 0);
    graph_add_edge(php->graph, node, place_label(php, &(struct place){.kind = &from_map}, none));
    graph_add_late_edge(php->graph, node_of_object(php, key), node,
                        place_label(php, &(struct place){.kind = &from_key}, none));
}

void walk_weak_map(struct walk *walk, const struct object *object)
{
    struct php_heap *php = walk->php;
    struct table table = walk_table(walk, object->slot.address, USE_ELEMENTS);
    for (uint32_t i = 0; !(table.flags & HASH_FLAG_PACKED) && i < table.used; i++) {
        struct zval value = table_at(&table, i).value;
        if (zval_type(value) == IS_UNDEF || (!walk->visit && !zval_is_counted(value)))
            continue;
        address_t entry = address_add(table.data, (uint64_t)i * sizeof_Bucket),
                  key = weak_entry_key(php, entry);
        if (key.raw && walk->visit)
            walk_value(walk, (struct place){.kind = &from_map, .key = {KEY_OBJECT, key.raw}}, value);
        else if (key.raw)
            add_entry(php, entry, key);
    }
}

void walk_weak_entry(struct walk *walk, address_t entry)
{
    walk_zval_at(walk, (struct place){.kind = &to_value}, entry, 0);
}
