#include "inspector/python/core/labels.h"

#include <inttypes.h>

enum { STEPS_PER_LABEL = 16, KEY_LENGTH_LIMIT = 40 };

/* The kinds of key in `label_index`. */
enum label_key { KEY_NAMESPACE, KEY_ENTRY, KEY_VARIABLE, KEY_FROZEN };

static uint64_t label_key(enum label_key kind, uint64_t owner, uint64_t part)
{
    return hash_word(owner << 2 | kind) ^ part;
}

static label_id remember(struct python *py, uint64_t key, label_id label)
{
    py_charge(py, STEPS_PER_LABEL);
    py->failed |= !index_map_put(&py->label_index, key, label);
    return label;
}

void py_labels_init(struct python *py)
{
    struct graph *graph = py->graph;
    label_id *labels = py->labels;
    labels[LABEL_UNSEEN] = graph_label(graph, &(struct label){.name = "(internal)"});
    labels[LABEL_DICT_KEY] =
        graph_label(graph, &(struct label){.name = "dict key", .step = "{key}", .access = "{key}"});
    labels[LABEL_SHARED_KEY] = graph_label(graph, &(struct label){EDGE_UNCOUNTED, .name = "interned string",
                                                                  .step = "{name}", .access = "{name}"});
    labels[LABEL_STACK] = graph_label(
        graph, &(struct label){.name = "value on a frame's stack", .step = "{stack}", .access = "{stack}"});
    labels[LABEL_BORROWED] =
        graph_label(graph, &(struct label){EDGE_UNCOUNTED, .name = "borrowed variable", .step = "{variable}",
                                           .access = "{variable}"});
    labels[LABEL_FRAME_PART] = graph_label(
        graph, &(struct label){.name = "part of a frame", .step = "{frame}", .access = "{frame}"});
    labels[LABEL_ARRAY_BASE] = graph_label(
        graph, &(struct label){.name = "ndarray.base", .step = "base", .access = ".base", .hidden = true});
    labels[LABEL_CONTEXT_ENTRY] =
        graph_label(graph, &(struct label){.rank = RANK_ELEMENT,
                                           .name = "context variable",
                                           .step = "[*]",
                                           .access = "[*]",
                                           .remedy = "Call the variable's reset() when the work is done."});
    labels[LABEL_CACHE_ENTRY] = graph_label(
        graph,
        &(struct label){
            .rank = RANK_ELEMENT,
            .name = "lru_cache entry",
            .step = "{cache}[*]",
            .access = "{cache}[*]",
            .remedy = "The cache holds the arguments and the result of each call. Call its cache_clear()."});
    labels[LABEL_CELL] = graph_label(graph, &(struct label){.rank = RANK_ELEMENT,
                                                            .name = "cell.cell_contents",
                                                            .step = "cell_contents",
                                                            .access = ".cell_contents"});
}

/* A reference that reads as `owner.name`. */
static label_id dotted_label(struct python *py, const char *owner, const char *name, struct label label)
{
    label.name = names_format(py_names(py), "%s%s%s", owner, *name == '{' ? "" : ".", name);
    label.access = label.name + strnlen(label.name, strlen(owner));
    label.step = name;
    return graph_label(py->graph, &label);
}

label_id py_attribute_label(struct python *py, const struct py_class *class, address_t name, const char *text)
{
    return dotted_label(
        py, class->name, text,
        (struct label){.rank = class->is_library ? RANK_BUILTIN : RANK_DECLARED,
                       .where = class->where,
                       .remedy =
                           "Hold it through a weakref.ref, or set it to None when the {target} is done.",
                       .variable = {name.raw ? VARIABLE_ATTRIBUTE : 0, 0, class->address, name}});
}

label_id py_field_label(struct python *py, const struct py_class *class, const char *name, bool is_traversed)
{
    struct label label = {.hidden = !is_traversed};
    bool is_traceback = strcmp(name, "__traceback__") == 0;
    if (is_traceback || strcmp(name, "__context__") == 0 || strcmp(name, "__cause__") == 0) {
        label.rank = RANK_BUILTIN;
        label.remedy = is_traceback ? "Set the exception's __traceback__ to None once it is handled, or call "
                                      "traceback.clear_frames() on it."
                                    : "Set it to None once the exception is handled.";
    }
    return dotted_label(py, class->name, name, label);
}

static label_id make_namespace_label(struct python *py, uint32_t role, address_t key, const char *name)
{
    uint32_t index = role & ROLE_INDEX_MASK;
    if (role >> ROLE_SHIFT != ROLE_GLOBALS)
        return py_attribute_label(py, py->classes.items[index], key, name);
    const struct py_module *module = &py->modules.items[index];
    return dotted_label(
        py, module->name, name,
        (struct label){.rank = module->file && is_library_file(module->file) ? RANK_BUILTIN : RANK_DYNAMIC,
                       .where =
                           module->file ? names_format(py_names(py), "module in %s", module->file) : NULL,
                       .remedy = "A function holds the globals of its module. Call clear() on them "
                                 "once the module is no longer used.",
                       .variable = {VARIABLE_GLOBAL, 0, module->dict, key}});
}

/* A key has its hash by now. Equal strings at different addresses then share an entry. */
label_id py_namespace_label(struct python *py, uint32_t role, address_t key)
{
    uint64_t cached = label_key(KEY_NAMESPACE, role, py_word(py, key, PyASCIIObject__hash));
    label_id label = index_map_get(&py->label_index, cached);
    const char *name = label == INDEX_NONE ? py_name(py, key) : NULL;
    return name ? remember(py, cached, make_namespace_label(py, role, key, name)) : label;
}

label_id py_entry_label(struct python *py, struct py_class *class, address_t key)
{
    label_id general = py_element_label(py, class);
    if (!(py_word(py, key, PyASCIIObject__state) & STRING_INTERNED))
        return general;
    uint64_t cached = label_key(KEY_ENTRY, class->index, key.raw);
    label_id known = index_map_get(&py->label_index, cached);
    if (known != INDEX_NONE || py->graph->failed)
        return py->graph->failed ? general : known;
    const char *name = py_word(py, key, PyASCIIObject__length) <= KEY_LENGTH_LIMIT ? py_name(py, key) : NULL;
    struct label label = *graph_label_at(py->graph, general);
    label.key = name ? names_format(py_names(py), "['%s']", name) : NULL;
    return remember(py, cached, graph_label(py->graph, &label));
}

/* A label of a class, whose name is the class's and then `label.name`. */
static label_id class_label(struct python *py, const struct py_class *class, label_id *cache,
                            struct label label)
{
    label.name = names_format(py_names(py), "%s%s", class->name, label.name);
    return *cache = graph_label(py->graph, &label);
}

label_id py_element_label(struct python *py, struct py_class *class)
{
    if (class->element_label != NO_LABEL)
        return class->element_label;
    return class_label(
        py, class, &class->element_label,
        (struct label){.rank = RANK_ELEMENT,
                       .name = "[*]",
                       .step = "[*]",
                       .access = "[*]",
                       .where = class->where,
                       .remedy =
                           class->contents == CONTENTS_TUPLE
                               ? "A tuple cannot change, so put a weakref.ref in it, or let go of the tuple."
                               : "Remove the entry when the work is done, or store a weakref.ref in it."});
}

label_id py_key_label(struct python *py, struct py_class *class)
{
    if (class->key_label != NO_LABEL)
        return class->key_label;
    return class_label(
        py, class, &class->key_label,
        (struct label){.rank = RANK_ELEMENT,
                       .name = "{key}",
                       .step = "{key}",
                       .access = "{key}",
                       .where = class->where,
                       .remedy =
                           "Remove the entry when the work is done, or use a weakref.WeakKeyDictionary."});
}

label_id py_storage_label(struct python *py, struct py_class *class)
{
    if (class->storage_label != NO_LABEL)
        return class->storage_label;
    return class_label(
        py, class, &class->storage_label,
        (struct label){EDGE_SUSPECTED, RANK_BUILTIN, " (C storage)", "(C storage)", "{C storage}",
                       .remedy =
                           "Take back the objects that it was given, or close it, when its work is done."});
}

label_id py_own_class_label(struct python *py, struct py_class *class)
{
    if (class->own_label != NO_LABEL)
        return class->own_label;
    return class_label(
        py, class, &class->own_label,
        (struct label){.rank = RANK_VARIABLE,
                       .name = ", a class made at run time",
                       .step = "{class}",
                       .access = "{class}",
                       .where = class->where,
                       .remedy = "Every class refers to itself, so only the collector frees one. Define "
                                 "it once, outside any function, or cache it."});
}

/* The function that a cell belongs to. For a free variable, that is taken to be the nearest one around. */
static const char *function_with_cell(struct python *py, const struct py_code *code, uint32_t index)
{
    const char *qualified = py_name(py, py_pointer(py, code->address, PyCodeObject__co_qualname));
    const char *own = qualified ? without_enclosing_functions(qualified) : NULL;
    if (!(py_variable_flags(py, code, index) & CO_FAST_FREE) || own == qualified)
        return code->name;
    return without_enclosing_functions(
        names_intern_bytes(py_names(py), qualified, (size_t)(own - qualified) - strlen(".<locals>.")));
}

static const char *variable_remedy(struct python *py, const char *name, enum variable_holder holder,
                                   bool is_exception)
{
    struct names *names = py_names(py);
    if (holder == HELD_BY_CELL)
        return names_format(
            names,
            "Set `%s` to None in a `finally`, once the inner function is no longer needed. Or "
            "pass it as an argument, or capture a weakref.ref to it.",
            name);
    if (holder == HELD_BY_GENERATOR)
        return names_format(names,
                            "The function is suspended, and still has `%s`. Run it to its end, call its "
                            "close(), or give it a weakref.ref.",
                            name);
    return names_format(
        names, "Add `del %s` in a `finally`, so that the frame lets go of it. %s", name,
        is_exception ? "Or set its __traceback__ to None, since that is what holds the frame."
                     : "If a traceback holds the frame, clearing the exception's __traceback__ works too.");
}

label_id py_variable_label(struct python *py, const struct py_code *code, uint32_t index,
                           enum variable_holder holder, address_t value)
{
    bool is_cell = holder == HELD_BY_CELL,
         is_exception = holder == HELD_BY_FRAME && py_is(py, value, Py_TPFLAGS_BASE_EXC_SUBCLASS);
    uint64_t cached =
        label_key(KEY_VARIABLE, code->address.raw, (uint64_t)index << 3 | holder << 1 | is_exception);
    label_id known = index_map_get(&py->label_index, cached);
    address_t string = known == INDEX_NONE ? py_variable_name(py, code, index) : address_of(0);
    const char *name = py_name(py, string);
    if (!name)
        return known == INDEX_NONE ? py->labels[LABEL_STACK] : known;
    struct names *names = py_names(py);
    /* Several functions share a cell, so its label has the file alone. */
    struct label label = {
        .rank = code->is_library ? RANK_BUILTIN : RANK_VARIABLE,
        .name = is_cell
                    ? names_format(names, "%s, captured in %s()", name, function_with_cell(py, code, index))
                    : names_format(names, "%s in %s()", name, code->name),
        .step = name,
        .access = names_format(names, "{%s}", name),
        .where = is_cell ? names_format(names, "function in %s", code->file)
                         : names_format(names, "function at %s:%" PRIu32, code->file, code->first_line),
        .remedy = variable_remedy(py, name, holder, is_exception),
        .variable = {is_cell ? VARIABLE_CAPTURED : VARIABLE_LOCAL, 0, code->address, string}};
    /* A loop calls every frame "frame", so its step says whose it is. */
    label.step = holder == HELD_BY_FRAME ? label.name : name;
    return remember(py, cached, graph_label(py->graph, &label));
}

label_id py_frozen_label(struct python *py, label_id label)
{
    uint64_t cached = label_key(KEY_FROZEN, 0, label);
    label_id known = index_map_get(&py->label_index, cached);
    if (known != INDEX_NONE || py->graph->failed)
        return py->graph->failed ? label : known;
    struct label frozen = *graph_label_at(py->graph, label);
    frozen.hidden = true;
    frozen.where = names_format(py_names(py), "%s%sfrozen by gc.freeze()", frozen.where ? frozen.where : "",
                                frozen.where ? ", " : "");
    return remember(py, cached, graph_label(py->graph, &frozen));
}
