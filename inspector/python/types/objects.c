/* What every object holds: its fields, its attributes and its class. Also the built-ins that are neither
 * containers nor frames. */
#include "inspector/python/types/walk.h"

/* ---- Attributes ---- */

/* In 3.12 one word has either the dictionary, or one less than the address of the values. */
address_t py_instance_dict(struct python *py, const struct py_class *class, address_t object)
{
    if (class->has_managed_dict) {
        uint64_t word = py_word_at(py, address_back(object, MANAGED_DICT_BEFORE));
        return address_of(word & 1 ? 0 : word);
    }
    if (!class->dict_offset)
        return address_of(0);
    uint64_t size =
        class->dict_offset < 0 ? class->basic_size + class->item_size * py_item_count(py, class, object) : 0;
    return address_of(py_word_at(
        py, address_add(object, size + -size % WORD_SIZE + (uint64_t)(int64_t) class->dict_offset)));
}

static void read_shared_keys(struct python *py, struct py_class *class)
{
    struct entries entries = py_entries(py, class->shared_keys, address_of(0));
    class->shared_keys = address_of(0);
    for (; class->value_count < entries.count && class->value_count < SHARED_KEYS_MAX_SIZE;
         class->value_count++) {
        address_t key = entry_key(&entries, class->value_count);
        const char *name = py_name(py, key);
        if (!name)
            return;
        class->value_labels[class->value_count] = py_attribute_label(py, class, key, name);
    }
}

/* The attributes of an instance that has no dictionary yet. Once it has one, they are that dictionary's, even
 * where they stay inside the instance. */
static void walk_values(const struct walk *walk)
{
    struct python *py = walk->py;
    struct py_class *class = walk->class;
    if (class->shared_keys.raw)
        read_shared_keys(py, class);
    uint64_t count = class->value_count;
    address_t values = address_add(walk->object, class->basic_size);
    if (py->cpython.minor >= 13) {
        const uint8_t *head =
            class->has_inline_values ? py_view(py, values, py_offset(py, PyDictValues__values)) : NULL;
        if (!head || !head[py_offset(py, PyDictValues__valid)])
            return;
        uint8_t capacity = head[py_offset(py, PyDictValues__capacity)];
        count = count < capacity ? count : capacity;
    } else {
        uint64_t word =
            py_word_at(py, address_back(walk->object, py->cpython.minor == 11 ? MANAGED_VALUES_BEFORE
                                                                              : MANAGED_DICT_BEFORE));
        if (!word)
            return;
        values = address_of(word + (word & 1));
        walk_claim(walk, values, count * WORD_SIZE);
    }
    struct items items = py_items(py, address_add(values, py_offset(py, PyDictValues__values)), count);
    for (uint64_t i = 0; i < items.count; i++)
        walk_reference(walk, load_address(items.bytes, i * WORD_SIZE), class->value_labels[i]);
}

static void assign_dict_role(struct python *py, const struct py_class *class, address_t object,
                             address_t dict)
{
    if (class->contents == CONTENTS_MODULE) {
        py_set_role(py, py_node_for(py, dict), ROLE_GLOBALS, py_add_module(py, object, NULL), false);
    } else if (class->contents == CONTENTS_TYPE) {
        const struct py_class *own = py_class_at(py, object);
        py_set_role(py, own ? py_node_for(py, dict) : NO_NODE, ROLE_CLASS_ATTRIBUTES, own ? own->index : 0,
                    false);
    } else if (dict.raw != object.raw) {
        py_set_role(py, py_node_for(py, dict), ROLE_ATTRIBUTES, class->index, false);
    }
}

static void walk_attributes(const struct walk *walk)
{
    struct python *py = walk->py;
    address_t dict = py_instance_dict(py, walk->class, walk->object);
    if (!dict.raw && walk->class->has_managed_dict)
        walk_values(walk);
    else if (dict.raw == walk->object.raw)
        walk_reference(walk, dict, py_attribute_label(py, walk->class, address_of(0), "__dict__"));
    else
        walk_reference(walk, dict, py->labels[LABEL_UNSEEN]);
}

/* ---- Functions and classes ---- */

static void assign_closure_roles(struct python *py, address_t function)
{
    address_t closure = py_pointer(py, function, PyFunctionObject__func_closure);
    const struct py_code *code =
        closure.raw ? py_code_at(py, py_pointer(py, function, PyFunctionObject__func_code)) : NULL;
    struct items cells = code ? py_tuple_items(py, closure) : (struct items){0};
    if (!cells.count || cells.count > code->variable_count)
        return;
    py_set_role(py, py_node_for(py, closure), ROLE_CLOSURE, 0, false);
    /* The free variables come last. */
    for (uint32_t i = 0; i < cells.count; i++)
        py_name_cell(py, code, code->variable_count - (uint32_t)cells.count + i, items_at(cells, i), false);
}

void py_assign_roles(struct python *py, const struct py_class *class, address_t object)
{
    address_t dict = py_instance_dict(py, class, object);
    if (dict.raw)
        assign_dict_role(py, class, object, dict);
    if (class->contents == CONTENTS_FUNCTION)
        assign_closure_roles(py, object);
    else if (class->contents == CONTENTS_FRAME || class->contents == CONTENTS_GENERATOR)
        py_name_frame_cells(py, class, object);
}

/* A reference to a class, or to its dictionary, from one of its own parts. */
static void walk_to_own_class(const struct walk *walk, address_t target, address_t type)
{
    struct py_class *class = walk_skips(walk, target) ? NULL : py_class_at(walk->py, type);
    if (class)
        walk_reference(walk, target, py_own_class_label(walk->py, class));
}

static void walk_cell(const struct walk *walk)
{
    struct python *py = walk->py;
    address_t value = py_pointer(py, walk->object, PyCellObject__ob_ref);
    uint32_t role = py_role(py, walk->node);
    if (py->graph->failed)
        return;
    label_id label = role >> ROLE_SHIFT == ROLE_VARIABLE ? role & ROLE_INDEX_MASK : py->labels[LABEL_CELL];
    const char *name = graph_label_at(py->graph, label)->step;
    uint32_t value_role = strcmp(name, "__classdict__") == 0 ? py_role(py, py_node_at(py, value)) : 0;
    if (value_role >> ROLE_SHIFT == ROLE_CLASS_ATTRIBUTES)
        walk_to_own_class(walk, value, py->classes.items[value_role & ROLE_INDEX_MASK]->address);
    else if (strcmp(name, "__class__") == 0 && py_is(py, value, Py_TPFLAGS_TYPE_SUBCLASS))
        walk_to_own_class(walk, value, value);
    else
        walk_reference(walk, value, label);
}

static void walk_type(const struct walk *walk)
{
    struct python *py = walk->py;
    walk_to_own_class(walk, py_pointer(py, walk->object, PyTypeObject__tp_mro), walk->object);
    if (walk->visit)
        return;
    address_t doc = py_pointer(py, walk->object, PyTypeObject__tp_doc),
              keys = py_pointer(py, walk->object, PyHeapTypeObject__ht_cached_keys);
    if (pymalloc_pool(&py->allocator, doc))
        walk_claim(walk, doc, 0);
    /* The dictionaries of instances may outlive the class, and share these keys. */
    struct entries entries = py_entries(py, keys, address_of(0));
    walk_claim(walk, keys, entries.table_bytes);
    for (uint64_t i = 0; i < entries.count; i++)
        walk_reference(walk, entry_key(&entries, i), py->labels[LABEL_SHARED_KEY]);
}

/* ---- Storage ---- */

static void add_storage(const struct walk *walk, storage_list *list, address_t address, uint64_t size)
{
    if (!walk->visit && address.raw)
        walk->py->failed |= !VECTOR_PUSH(list, (struct storage){address, size, walk->node});
}

static void walk_module_state(const struct walk *walk)
{
    enum { LARGEST_STATE = 1 << 20 };
    struct python *py = walk->py;
    address_t state = py_pointer(py, walk->object, PyModuleObject__md_state);
    uint64_t size =
        state.raw ? py_word(py, py_pointer(py, walk->object, PyModuleObject__md_def), PyModuleDef__m_size)
                  : 0;
    if (!size || size > LARGEST_STATE)
        return;
    walk_claim(walk, state, size);
    add_storage(walk, &py->c_storage, state, size);
}

static void claim_string_parts(const struct walk *walk)
{
    struct python *py = walk->py;
    uint32_t state = (uint32_t)py_word(py, walk->object, PyASCIIObject__state);
    if (state & STRING_COMPACT && state & STRING_ASCII)
        return;
    struct py_string string = py_string_of(py, walk->object);
    address_t utf8 = py_pointer(py, walk->object, PyCompactUnicodeObject__utf8);
    if (!(state & STRING_COMPACT))
        walk_claim(walk, string.characters, (string.length + 1) * string.width);
    if (utf8.raw != string.characters.raw)
        walk_claim(walk, utf8, py_word(py, walk->object, PyCompactUnicodeObject__utf8_length) + 1);
}

/* An array has no tp_traverse, but a view counts toward the array that has its data. */
static void walk_ndarray(const struct walk *walk)
{
    struct python *py = walk->py;
    const uint8_t *array = py_view(py, walk->object, PyArrayObject__flags + sizeof(uint32_t));
    if (!array)
        return;
    walk_reference(walk, load_address(array, PyArrayObject__base), py->labels[LABEL_ARRAY_BASE]);
    add_storage(walk, &py->payloads, address_add(walk->object, PyArrayObject__data), WORD_SIZE);
    add_storage(walk, &py->payloads, address_add(walk->object, PyArrayObject__dimensions), WORD_SIZE);
    const uint8_t *letter =
        py_view(py, address_add(load_address(array, PyArrayObject__descr), PyArray_Descr__type), 1);
    if (!walk->visit && letter && *letter == 'O' && load_u32(array, PyArrayObject__flags) & NPY_ARRAY_OWNDATA)
        py->failed |= !VECTOR_PUSH(&py->object_arrays, walk->node);
}

/* ---- Any object ---- */

static void walk_contents(const struct walk *walk)
{
    struct python *py = walk->py;
    address_t object = walk->object;
    switch (walk->class->contents) {
    case CONTENTS_NONE:
    case CONTENTS_WEAKREF:
        break;
    case CONTENTS_TUPLE:
        py_walk_tuple(walk);
        break;
    case CONTENTS_LIST:
        py_walk_list(walk);
        break;
    case CONTENTS_DICT:
        py_walk_dict(walk);
        break;
    case CONTENTS_ORDERED_DICT:
        py_walk_ordered_dict(walk);
        break;
    case CONTENTS_SET:
        py_walk_set(walk);
        break;
    case CONTENTS_DEQUE:
        py_walk_deque(walk);
        break;
    case CONTENTS_CELL:
        walk_cell(walk);
        break;
    case CONTENTS_FUNCTION:
        walk_reference(walk, py_pointer(py, object, PyFunctionObject__func_closure),
                       py->labels[LABEL_UNSEEN]);
        break;
    case CONTENTS_DESCRIPTOR:
        walk_to_own_class(walk, py_pointer(py, object, PyDescrObject__d_type),
                          py_pointer(py, object, PyDescrObject__d_type));
        break;
    case CONTENTS_TYPE:
        walk_type(walk);
        break;
    case CONTENTS_MODULE:
        walk_module_state(walk);
        break;
    case CONTENTS_FRAME:
        py_walk_frame_object(walk);
        break;
    case CONTENTS_GENERATOR:
        py_walk_generator(walk);
        break;
    case CONTENTS_HAMT_BITMAP:
    case CONTENTS_HAMT_COLLISION:
    case CONTENTS_HAMT_ARRAY:
        py_walk_hamt_node(walk);
        break;
    case CONTENTS_LRU_CACHE:
        py_walk_lru_cache(walk);
        break;
    case CONTENTS_CODE:
        py->failed |= !walk->visit && !VECTOR_PUSH(&py->code_objects, object);
        break;
    case CONTENTS_STRING:
        claim_string_parts(walk);
        break;
    case CONTENTS_BYTEARRAY:
        walk_claim(walk, py_pointer(py, object, PyByteArrayObject__ob_bytes),
                   py_word(py, object, PyByteArrayObject__ob_alloc));
        break;
    case CONTENTS_NDARRAY:
        walk_ndarray(walk);
        break;
    }
}

void py_walk_node(struct walk *walk)
{
    struct python *py = walk->py;
    address_t object = walk->object = py->graph->address[walk->node];
    struct py_class *class = walk->class = py_class_of(py, object);
    if (!class || class->is_leaf)
        return;
    if (class->has_managed_dict || class->dict_offset)
        walk_attributes(walk);
    const uint8_t *bytes = class->members.count && py_charge(py, class->members.count)
                               ? py_view(py, object, class->basic_size)
                               : NULL;
    for (size_t i = 0; bytes && i < class->members.count; i++)
        walk_reference(walk, load_address(bytes, class->members.items[i].offset),
                       class->members.items[i].label);
    if (class->contents)
        walk_contents(walk);
    if (class->opaque_end)
        add_storage(walk, &py->c_storage, address_add(object, class->opaque_start),
                    class->opaque_end - class->opaque_start);
    if (class->class_label != NO_LABEL)
        walk_reference(walk, class->address, class->class_label);
}
