/* What every object holds: its fields, its attributes and its class. Also the built-ins that are neither
 * containers nor frames. */
#include "inspector/python/types/walk.h"

/* ---- Attributes ---- */

address_t py_instance_dict(struct python *py, const struct py_class *class, address_t object)
{
    if (class->has_managed_dict) {
        const uint8_t *word = py_view(py, address_back(object, MANAGED_DICT_BEFORE), MANAGED_DICT_BEFORE);
        return word && py_has_managed_dict(word + MANAGED_DICT_BEFORE) ? load_address(word, 0)
                                                                       : address_of(0);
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
__attribute__((always_inline)) static inline void walk_values(const struct walk *walk, uint64_t managed_word)
{
    struct python *py = walk->py;
    struct py_class *class = walk->class;
    if (class->shared_keys.raw)
        read_shared_keys(py, class);
    uint64_t count = class->value_count;
    const uint8_t *values;
    if (py->cpython.minor >= 13) {
        uint64_t head_size = py_offset(py, PyDictValues__values);
        const uint8_t *head =
            class->has_inline_values
                ? py_view(py, address_add(walk->object, class->basic_size), head_size + count * WORD_SIZE)
                : NULL;
        if (!head || !head[py_offset(py, PyDictValues__valid)])
            return;
        uint8_t capacity = head[py_offset(py, PyDictValues__capacity)];
        count = count < capacity ? count : capacity;
        values = head + head_size;
    } else {
        address_t address =
            address_of(py->cpython.minor == 11 ? load_u64(walk->bytes - MANAGED_VALUES_BEFORE, 0)
                                               : managed_word + (managed_word & 1));
        const struct slot_pool *pool = walk->visit ? NULL : pymalloc_pool(&py->allocator, address);
        if (pool)
            py_claim_slot(py, walk->node, pool, address);
        else
            walk_claim(walk, address, count * WORD_SIZE);
        values = address.raw ? py_view(py, address, count * WORD_SIZE) : NULL;
        if (values)
            __builtin_prefetch(values + PREFETCH_DISTANCE);
    }
    for (uint64_t i = 0; values && i < count; i++)
        walk_reference(walk, load_address(values, i * WORD_SIZE), class->value_labels[i]);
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

static void walk_dict_of_attributes(const struct walk *walk)
{
    struct python *py = walk->py;
    address_t dict = py_instance_dict(py, walk->class, walk->object);
    walk_reference(walk, dict,
                   dict.raw == walk->object.raw
                       ? py_attribute_label(py, walk->class, address_of(0), "__dict__")
                       : py->labels[LABEL_UNSEEN]);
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

__attribute__((noinline)) static void walk_contents(const struct walk *walk)
{
    struct python *py = walk->py;
    address_t object = walk->object;
    switch (walk->class->contents) {
    case CONTENTS_NONE:
    case CONTENTS_WEAKREF:
    case CONTENTS_STRING:
    case CONTENTS_BYTEARRAY:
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
    case CONTENTS_NDARRAY:
        walk_ndarray(walk);
        break;
    }
}

/* False if the object cannot be read. */
__attribute__((always_inline)) static inline bool view_object(struct walk *walk)
{
    struct python *py = walk->py;
    address_t object = walk->object = py->graph->address[walk->node];
    const struct slot_pool *pool = pymalloc_pool(&py->allocator, object);
    uint64_t offset = object.raw % POOL_SIZE;
    walk->bytes = pool && offset <= POOL_SIZE - OBJECT_HEAD_SIZE
                      ? pool->bytes + offset
                      : image_view(py->image, object, OBJECT_HEAD_SIZE);
    const struct py_class *class = walk->class = walk->bytes ? py_class_in(py, walk->bytes) : NULL;
    if (!class || (pool && offset >= class->head_size && offset + class->basic_size <= POOL_SIZE))
        return class;
    const uint8_t *start =
        image_view(py->image, address_back(object, class->head_size), class->head_size + class->basic_size);
    walk->bytes = start ? start + class->head_size : NULL;
    return start;
}

void py_walk_node(struct walk *walk)
{
    struct python *py = walk->py;
    if (!view_object(walk))
        return;
    const struct py_class *class = walk->class;
    __builtin_prefetch(walk->bytes + PREFETCH_DISTANCE);
    if (class->has_managed_dict && !py_has_managed_dict(walk->bytes))
        walk_values(walk, load_u64(walk->bytes - MANAGED_DICT_BEFORE, 0));
    else if (class->has_managed_dict || class->dict_offset)
        walk_dict_of_attributes(walk);
    if (class->members.count && py_charge(py, class->members.count)) {
        for (size_t i = 0; i < class->members.count; i++)
            walk_reference(walk, load_address(walk->bytes, class->members.items[i].offset),
                           class->members.items[i].label);
    }
    if (class->contents)
        walk_contents(walk);
    if (class->opaque_end)
        add_storage(walk, &py->c_storage, address_add(walk->object, class->opaque_start),
                    class->opaque_end - class->opaque_start);
    if (class->class_label != NO_LABEL && (!class->is_global || walk->lists_all))
        walk_reference(walk, class->address, class->class_label);
}
