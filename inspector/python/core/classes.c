#include "inspector/python/core/classes.h"

#include "inspector/python/core/builtins.h"
#include "inspector/python/core/labels.h"

#include <inttypes.h>

enum { DEPTH_LIMIT = 1000, LARGEST_INSTANCE = 1 << 24, STEPS_PER_CLASS = 128, HIDDEN_ITEM_LIMIT = 1000 };

static address_t traverse_of(struct python *py, address_t type)
{
    return py_pointer(py, type, PyTypeObject__tp_traverse);
}

/* Both are classes that CPython makes as a class statement does. A program could replace either. */
bool py_classes_init(struct python *py)
{
    address_t builtins = py_pointer(py, py->interpreter, PyInterpreterState__builtins),
              sys = py_pointer(py, py->interpreter, PyInterpreterState__sysdict);
    const struct {
        address_t type;
        const char *name;
    } samples[] = {
        {py_dict_get(py, builtins, "ExceptionGroup"), "ExceptionGroup"},
        {py_pointer(py, py_dict_get(py, sys, "__spec__"), PyObject__ob_type), "ModuleSpec"},
    };
    for (size_t i = 0; i < sizeof samples / sizeof *samples && !py->subtype_traverse.raw; i++) {
        address_t type = samples[i].type;
        if (py_is(py, type, Py_TPFLAGS_TYPE_SUBCLASS) &&
            py_word(py, type, PyTypeObject__tp_flags) & Py_TPFLAGS_HEAPTYPE &&
            py_string_is(py, py_pointer(py, type, PyHeapTypeObject__ht_name), samples[i].name))
            py->subtype_traverse = traverse_of(py, type);
    }
    address_t version_info = py_dict_get(py, sys, "version_info");
    if (py_is(py, version_info, Py_TPFLAGS_TUPLE_SUBCLASS))
        py->structseq_traverse = traverse_of(py, py_pointer(py, version_info, PyObject__ob_type));
    return py->subtype_traverse.raw;
}

/* ---- Names ---- */

/* The file of a method that the class's body defines; or null. */
static const char *file_of_methods(struct python *py, const struct py_class *class, address_t dict)
{
    struct entries entries = py_dict_entries(py, dict);
    size_t length = strlen(class->name);
    for (uint64_t i = 0; i < entries.count; i++) {
        address_t value = entry_value(&entries, i), type = py_pointer(py, value, PyObject__ob_type);
        if (py_word(py, type, PyTypeObject__tp_basicsize) != py_offset(py, PyFunctionObject__sizeof) ||
            py_word(py, type, PyTypeObject__tp_flags) & Py_TPFLAGS_HEAPTYPE)
            continue;
        const struct py_code *code = py_code_at(py, py_pointer(py, value, PyFunctionObject__func_code));
        if (code && code->file[0] != '<' && strncmp(code->name, class->name, length) == 0 &&
            code->name[length] == '.')
            return code->file;
    }
    return NULL;
}

/* A class records its line from 3.13. */
static void locate_class(struct python *py, struct py_class *class)
{
    address_t dict = py_pointer(py, class->address, PyTypeObject__tp_dict);
    const char *file = file_of_methods(py, class, dict);
    const char *module_name = file ? NULL : py_name(py, py_dict_get(py, dict, "__module__"));
    const struct py_module *module = module_name ? py_module_named(py, module_name) : NULL;
    int64_t line;
    class->file = file = module ? module->file : file;
    class->is_library = file && is_library_file(file);
    if (file && py_small_int(py, py_dict_get(py, dict, "__firstlineno__"), &line))
        class->where = names_format(py_names(py), "%s:%" PRId64, file, line);
    else
        class->where = file;
    class->node_type.where = class->where;
    if (file)
        class->where =
            names_format(py_names(py), "class %s %s", class->where == file ? "in" : "at", class->where);
}

static bool name_class(struct python *py, struct py_class *class, bool is_python)
{
    const char *full =
        image_string(py->image, py_pointer(py, class->address, PyTypeObject__tp_name), NAME_LIMIT);
    const char *last_dot = full && !is_python ? strrchr(full, '.') : NULL;
    class->name = names_intern(py_names(py), last_dot ? last_dot + 1 : full);
    class->is_library = true;
    if (full && is_python)
        locate_class(py, class);
    return full;
}

/* ---- Layout ---- */

static void add_member(struct python *py, struct py_class *class, uint64_t offset, label_id label)
{
    if (offset >= OBJECT_HEAD_SIZE && offset <= class->basic_size - WORD_SIZE)
        py->failed |= !VECTOR_PUSH(&class->members, (struct member){(uint32_t)offset, label});
}

/* The slots that one class adds. Their definitions follow its type object. */
static void add_slots(struct python *py, struct py_class *class, address_t type)
{
    uint64_t count = py_word(py, type, PyVarObject__ob_size);
    address_t member =
        address_add(type, py_word(py, py_pointer(py, type, PyObject__ob_type), PyTypeObject__tp_basicsize));
    struct items names = py_tuple_items(py, py_pointer(py, type, PyHeapTypeObject__ht_slots));
    for (uint64_t i = 0; i < count && i < names.count && py_charge(py, WORD_SIZE); i++) {
        const char *name = py_name(py, items_at(names, i));
        if (name && cpython_u32(&py->cpython, member, PyMemberDef__type) == T_OBJECT_EX)
            add_member(py, class, py_word(py, member, PyMemberDef__offset),
                       py_attribute_label(py, class, items_at(names, i), name));
        member = address_add(member, py_offset(py, PyMemberDef__sizeof));
    }
}

static void add_fields(struct python *py, struct py_class *class, const struct builtin_field *field,
                       bool is_traversed)
{
    for (; field && field->name; field++) {
        if (py->cpython.at[field->offset] != ABSENT)
            add_member(py, class, py_offset(py, field->offset),
                       py_field_label(py, class, field->name, is_traversed));
    }
}

/* Finds the built-in whose tp_traverse a type in C has. `owner` becomes that type, if there is one. */
static const struct builtin *find_builtin(struct python *py, address_t *owner)
{
    address_t traverse = traverse_of(py, *owner), type = *owner;
    for (unsigned depth = 0; type.raw && traverse_of(py, type).raw == traverse.raw && depth < DEPTH_LIMIT;
         depth++) {
        const char *name = image_string(py->image, py_pointer(py, type, PyTypeObject__tp_name), NAME_LIMIT);
        bool is_static = !(py_word(py, type, PyTypeObject__tp_flags) & Py_TPFLAGS_HEAPTYPE);
        const struct builtin *builtin =
            name ? py_builtin_named(py, name, py_word(py, type, PyTypeObject__tp_basicsize), is_static)
                 : NULL;
        if (builtin) {
            *owner = type;
            return builtin;
        }
        type = py_pointer(py, type, PyTypeObject__tp_base);
    }
    return NULL;
}

static const struct builtin *describe_structseq(struct python *py, struct py_class *class, address_t base)
{
    address_t dict = py_pointer(py, base, PyTypeObject__tp_dict);
    int64_t all, visible;
    if (py_small_int(py, py_dict_get(py, dict, "n_fields"), &all) &&
        py_small_int(py, py_dict_get(py, dict, "n_sequence_fields"), &visible) && all > visible &&
        all - visible < HIDDEN_ITEM_LIMIT)
        class->hidden_items = (uint32_t)(all - visible);
    return py_builtin_named(py, "tuple", 0, true);
}

/* An instance's dictionary counts if a class statement added it, or if a known built-in has it. An unknown
 * type may keep its dictionary from the collector, as PyTorch does while C++ shares a tensor. */
static void describe_dict(struct python *py, struct py_class *class, address_t base, address_t known)
{
    uint64_t offset = py_word(py, class->address, PyTypeObject__tp_dictoffset);
    if (!offset && !(class->flags & Py_TPFLAGS_MANAGED_DICT))
        return;
    bool is_managed = class->flags & Py_TPFLAGS_MANAGED_DICT;
    bool base_has_it = is_managed ? py_word(py, base, PyTypeObject__tp_flags) & Py_TPFLAGS_MANAGED_DICT
                                  : py_word(py, base, PyTypeObject__tp_dictoffset) == offset;
    bool known_has_it = is_managed ? py_word(py, known, PyTypeObject__tp_flags) & Py_TPFLAGS_MANAGED_DICT
                                   : py_word(py, known, PyTypeObject__tp_dictoffset) == offset;
    if (base_has_it && !known_has_it)
        return;
    class->has_managed_dict = is_managed && class->flags & Py_TPFLAGS_HAVE_GC;
    class->has_inline_values =
        class->has_managed_dict && py->cpython.minor >= 13 && class->flags & Py_TPFLAGS_INLINE_VALUES;
    if (!is_managed && (offset <= class->basic_size - WORD_SIZE || -offset <= class->basic_size))
        class->dict_offset = (int32_t)offset;
    if (class->flags & Py_TPFLAGS_HEAPTYPE)
        class->shared_keys = py_pointer(py, class->address, PyHeapTypeObject__ht_cached_keys);
}

static void describe_layout(struct python *py, struct py_class *class)
{
    address_t base = class->address;
    for (unsigned depth = 0; traverse_of(py, base).raw == py->subtype_traverse.raw && depth < DEPTH_LIMIT;
         depth++) {
        add_slots(py, class, base);
        base = py_pointer(py, base, PyTypeObject__tp_base);
    }
    address_t known = base, traverse = traverse_of(py, base);
    const struct builtin *builtin = find_builtin(py, &known);
    bool is_structseq = !builtin && traverse.raw && traverse.raw == py->structseq_traverse.raw;
    if (is_structseq)
        builtin = describe_structseq(py, class, base);
    uint64_t base_size = py_word(py, base, PyTypeObject__tp_basicsize),
             known_size = builtin ? py_word(py, known, PyTypeObject__tp_basicsize) : OBJECT_HEAD_SIZE;
    if (known_size < base_size && base_size <= class->basic_size) {
        class->opaque_start = (uint32_t)known_size;
        class->opaque_end = (uint32_t)base_size;
    }
    if (!builtin || (known.raw != base.raw && !py_word(py, known, PyTypeObject__tp_itemsize)))
        class->item_size = 0; /* its ob_size may mean anything */
    describe_dict(py, class, base, builtin ? known : address_of(0));
    if (builtin) {
        add_fields(py, class, builtin->inherited, traverse.raw);
        add_fields(py, class, builtin->fields, traverse.raw || builtin->contents != CONTENTS_CODE);
        class->contents = builtin->contents;
        class->node_type.remedy = builtin->remedy;
        class->node_type.kind =
            known.raw == class->address.raw && !is_structseq ? builtin->kind : NODE_OBJECT;
    }
    /* An instance of a heap type always counts toward it. */
    if (class->flags & Py_TPFLAGS_HEAPTYPE)
        class->class_label =
            graph_label(py->graph, &(struct label){.name = "__class__",
                                                   .step = "__class__",
                                                   .access = ".__class__",
                                                   .hidden = !(class->flags & Py_TPFLAGS_HAVE_GC)});
    class->node_type.opaque = class->opaque_end;
}

/* A type object is in writable memory. Reading any other might make a page of a file resident. */
static bool is_type(struct python *py, address_t type)
{
    const struct mapping *mapping = type.raw % WORD_SIZE ? NULL : image_mapping_at(py->image, type);
    if (!mapping || !mapping->writable || mapping->shared || !py_is(py, type, Py_TPFLAGS_TYPE_SUBCLASS))
        return false;
    uint64_t size = py_word(py, type, PyTypeObject__tp_basicsize);
    return py_word(py, type, PyTypeObject__tp_flags) & Py_TPFLAGS_READY && size >= OBJECT_HEAD_SIZE &&
           size <= LARGEST_INSTANCE && py_word(py, type, PyTypeObject__tp_itemsize) <= LARGEST_INSTANCE;
}

static uint32_t add_class(struct python *py, address_t type)
{
    uint64_t flags = py_word(py, type, PyTypeObject__tp_flags);
    uint64_t managed = Py_TPFLAGS_MANAGED_DICT | (py->cpython.minor >= 12 ? Py_TPFLAGS_MANAGED_WEAKREF : 0);
    struct py_class found = {.address = type,
                             .index = (uint32_t)py->classes.count,
                             .flags = flags,
                             .basic_size = (uint32_t)py_word(py, type, PyTypeObject__tp_basicsize),
                             .item_size = (uint32_t)py_word(py, type, PyTypeObject__tp_itemsize),
                             .head_size = (flags & Py_TPFLAGS_HAVE_GC ? GC_HEAD_SIZE : 0U) +
                                          (flags & managed ? MANAGED_HEAD_SIZE : 0U),
                             .class_label = NO_LABEL,
                             .element_label = NO_LABEL,
                             .key_label = NO_LABEL,
                             .own_label = NO_LABEL,
                             .storage_label = NO_LABEL};
    if (!name_class(py, &found, traverse_of(py, type).raw == py->subtype_traverse.raw))
        return INDEX_NONE;
    struct py_class *class = found.index < ROLE_INDEX_MASK ? malloc(sizeof *class) : NULL;
    if (!class || !VECTOR_PUSH(&py->classes, class)) {
        free(class);
        py->failed = true;
        return INDEX_NONE;
    }
    *class = found;
    /* "1,200 bytes" would read as a size. */
    class->node_type.name =
        flags & Py_TPFLAGS_HEAPTYPE || strcmp(class->name, "bytes") != 0 ? class->name : "bytes object";
    py->failed |= !index_map_put(&py->class_index, type.raw, class->index);
    return class->index;
}

struct py_class *py_find_class(struct python *py, address_t type)
{
    uint32_t index = index_map_get(&py->class_index, type.raw);
    if (index == INDEX_NONE) {
        if (!is_type(py, type) || !py_charge(py, STEPS_PER_CLASS) ||
            (index = add_class(py, type)) == INDEX_NONE)
            return NULL;
        describe_layout(py, py->classes.items[index]);
    }
    return py->class_cache[type.raw / SIZE_CLASS_STEP % CLASS_CACHE_SIZE] = py->classes.items[index];
}
