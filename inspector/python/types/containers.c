/* What tuples, lists, dictionaries, sets and the containers of the standard library hold. */
#include "inspector/python/types/walk.h"

/* A larger dictionary is data, so its keys are left out of the labels. */
enum { KEYED_ENTRY_LIMIT = 32 };

static void walk_items(const struct walk *walk, struct items items, uint64_t first_index, label_id label)
{
    for (uint64_t i = 0; i < items.count; i++)
        walk_element(walk, (struct reference){load_address(items.bytes, i * WORD_SIZE), label,
                                              .index = first_index + i});
}

void py_walk_tuple(const struct walk *walk)
{
    struct python *py = walk->py;
    struct items items = py_items(py, address_add(walk->object, py_offset(py, PyTupleObject__ob_item)),
                                  py_item_count(py, walk->class, walk->object));
    bool is_closure = py_role(py, walk->node) >> ROLE_SHIFT == ROLE_CLOSURE;
    walk_items(walk, items, 0, is_closure ? py->labels[LABEL_UNSEEN] : py_element_label(py, walk->class));
}

void py_walk_list(const struct walk *walk)
{
    struct python *py = walk->py;
    address_t first = py_pointer(py, walk->object, PyListObject__ob_item);
    walk_claim(walk, first, py_word(py, walk->object, PyListObject__allocated) * WORD_SIZE);
    walk_items(walk, py_items(py, first, py_word(py, walk->object, PyVarObject__ob_size)), 0,
               py_element_label(py, walk->class));
}

/* The table of interned strings maps each to itself, and counts neither reference. */
static bool is_interned_entry(struct python *py, address_t key, address_t value)
{
    return key.raw == value.raw && py_string_of(py, key).state & STRING_INTERNED;
}

static label_id label_of_entry(const struct walk *walk, const struct entries *entries, uint32_t role,
                               address_t key)
{
    struct python *py = walk->py;
    bool is_string = !entries->has_any_keys || ((role || entries->count <= KEYED_ENTRY_LIMIT) &&
                                                py_is(py, key, Py_TPFLAGS_UNICODE_SUBCLASS));
    label_id label = role && is_string ? py_namespace_label(py, role, key) : NO_LABEL;
    if (label != NO_LABEL)
        return label;
    return is_string && entries->count <= KEYED_ENTRY_LIMIT ? py_entry_label(py, walk->class, key)
                                                            : py_element_label(py, walk->class);
}

void py_walk_dict(const struct walk *walk)
{
    struct python *py = walk->py;
    address_t keys = py_pointer(py, walk->object, PyDictObject__ma_keys),
              values = py_pointer(py, walk->object, PyDictObject__ma_values);
    struct entries entries = py_entries(py, keys, values);
    uint32_t role = py_role(py, walk->node), kind = role >> ROLE_SHIFT;
    role = kind == ROLE_ATTRIBUTES || kind == ROLE_CLASS_ATTRIBUTES || kind == ROLE_GLOBALS ? role : 0;
    /* Those values are roots, and need no edge beside that. */
    bool has_roots =
        !walk->lists_all && kind == ROLE_GLOBALS && py->modules.items[role & ROLE_INDEX_MASK].is_imported;
    /* A split table shares the keys of a class, and its values may be inside the instance. */
    if (!values.raw)
        walk_claim(walk, keys, entries.table_bytes);
    else if (!(py_word(py, values, PyDictValues__embedded) & UINT8_MAX))
        walk_claim(walk, values, entries.count * WORD_SIZE);
    label_id key_label = entries.has_any_keys ? py_key_label(py, walk->class) : py->labels[LABEL_DICT_KEY];
    for (uint64_t i = 0; i < entries.count; i++) {
        address_t key = entry_key(&entries, i), value = entry_value(&entries, i);
        if (!value.raw)
            continue;
        bool is_interned = !values.raw && is_interned_entry(py, key, value);
        if (!values.raw)
            walk_reference(walk, key, is_interned ? py->labels[LABEL_SHARED_KEY] : key_label);
        if (!has_roots && !walk_skips(walk, value) && (walk->lists_all || !is_interned))
            walk_element(walk,
                         (struct reference){value, label_of_entry(walk, &entries, role, key), key, NO_INDEX});
    }
}

/* Its list of nodes holds each key a second time. */
void py_walk_ordered_dict(const struct walk *walk)
{
    struct python *py = walk->py;
    py_walk_dict(walk);
    if (walk->visit)
        return;
    walk_claim(walk, py_pointer(py, walk->object, PyODictObject__od_fast_nodes),
               py_word(py, walk->object, PyODictObject__od_fast_nodes_size) * WORD_SIZE);
    address_t node = py_pointer(py, walk->object, PyODictObject__od_first);
    for (uint64_t left = py_word(py, walk->object, PyDictObject__ma_used);
         left && node.raw && py_charge(py, 1); left--) {
        address_t key = py_pointer(py, node, _ODictNode__key);
        walk_claim(walk, node, py_offset(py, _ODictNode__sizeof));
        walk_reference(walk, key,
                       py_is(py, key, Py_TPFLAGS_UNICODE_SUBCLASS) &&
                               !py_word(py, py_pointer(py, key, PyObject__ob_type), PyTypeObject__tp_traverse)
                           ? py->labels[LABEL_DICT_KEY]
                           : py_key_label(py, walk->class));
        node = py_pointer(py, node, _ODictNode__next);
    }
}

/* An entry is a key and its hash. A deleted one has the hash -1. */
void py_walk_set(const struct walk *walk)
{
    struct python *py = walk->py;
    address_t table = py_pointer(py, walk->object, PySetObject__table);
    struct items words = py_items(py, table, (py_word(py, walk->object, PySetObject__mask) + 1) * 2);
    label_id label = py_element_label(py, walk->class);
    if (table.raw != walk->object.raw + py_offset(py, PySetObject__smalltable))
        walk_claim(walk, table, words.count * WORD_SIZE);
    for (uint64_t i = 0; i < words.count; i += 2) {
        if (items_at(words, i + 1).raw != UINT64_MAX)
            walk_reference(walk, items_at(words, i), label);
    }
}

void py_walk_deque(const struct walk *walk)
{
    struct python *py = walk->py;
    uint64_t block_size = py_offset(py, block__sizeof),
             count = py_word(py, walk->object, PyVarObject__ob_size),
             first = py_word(py, walk->object, dequeobject__leftindex), done = 0;
    address_t block = py_pointer(py, walk->object, dequeobject__leftblock),
              last = py_pointer(py, walk->object, dequeobject__rightblock);
    while (block.raw && first < DEQUE_BLOCKLEN && py_charge(py, DEQUE_BLOCKLEN)) {
        uint64_t here = DEQUE_BLOCKLEN - first < count - done ? DEQUE_BLOCKLEN - first : count - done;
        walk_claim(walk, block, block_size);
        walk_items(walk,
                   py_items(py, address_add(block, py_offset(py, block__data) + first * WORD_SIZE), here),
                   done, py_element_label(py, walk->class));
        done += here;
        first = 0;
        block =
            block.raw == last.raw || done == count ? address_of(0) : py_pointer(py, block, block__rightlink);
    }
    uint64_t spare_count = py_word(py, walk->object, dequeobject__numfreeblocks);
    struct items spare = py_items(py, address_add(walk->object, py_offset(py, dequeobject__freeblocks)),
                                  spare_count < DEQUE_BLOCKLEN ? spare_count : 0);
    for (uint64_t i = 0; i < spare.count; i++)
        walk_claim(walk, items_at(spare, i), block_size);
}

/* The tree in which a Context keeps its variables and their values. */
void py_walk_hamt_node(const struct walk *walk)
{
    struct python *py = walk->py;
    enum contents kind = walk->class->contents;
    enum offset_id array = kind == CONTENTS_HAMT_ARRAY    ? PyHamtNode_Array__a_array
                           : kind == CONTENTS_HAMT_BITMAP ? PyHamtNode_Bitmap__b_array
                                                          : PyHamtNode_Collision__c_array;
    uint64_t count =
        kind == CONTENTS_HAMT_ARRAY ? HAMT_ARRAY_NODE_SIZE : py_word(py, walk->object, PyVarObject__ob_size);
    walk_items(walk, py_items(py, address_add(walk->object, py_offset(py, array)), count), 0,
               py->labels[LABEL_CONTEXT_ENTRY]);
}

/* With a maxsize, both the dictionary and a ring in order of use hold each entry. The ring starts at the
 * wrapper itself. */
void py_walk_lru_cache(const struct walk *walk)
{
    struct python *py = walk->py;
    uint64_t left = py_word(py, py_pointer(py, walk->object, lru_cache_object__cache), PyDictObject__ma_used);
    for (address_t link = py_pointer(py, walk->object, lru_list_elem__next);
         left-- && link.raw && link.raw != walk->object.raw && py_charge(py, 1);
         link = py_pointer(py, link, lru_list_elem__next))
        walk_reference(walk, link, py->labels[LABEL_CACHE_ENTRY]);
}
