/* Shows one object as Python would: its fields, the steps of a path through it, and how full its table is. */
#include "inspector/python/passes/passes.h"

#include <inttypes.h>

enum { SHOWN_CHARACTERS = 60, SHOWN_ITEMS = 4 };

static void append_bytes_literal(struct python *py, address_t object, struct text *text)
{
    struct items bytes = py_bytes(py, object);
    text_append(text, "b'");
    if (bytes.count)
        text_append_escaped(text, bytes.bytes,
                            bytes.count < SHOWN_CHARACTERS ? bytes.count : SHOWN_CHARACTERS);
    text_append(text, bytes.count > SHOWN_CHARACTERS ? "...'" : "'");
}

static void append_string_literal(struct python *py, address_t object, struct text *text)
{
    struct text raw = {0};
    py_append_string(py, object, SHOWN_CHARACTERS, &raw);
    text_append(text, "'");
    text_append_escaped(text, text_string(&raw), raw.length);
    text_append(text, "'");
    text_deinit(&raw);
}

/* Appends nothing and returns false for a value that has no literal. */
static bool append_literal(struct python *py, address_t object, struct text *text)
{
    const struct py_class *class = py_class_of(py, object);
    int64_t integer;
    double real;
    if (!class)
        return false;
    const char *builtin = class->flags & Py_TPFLAGS_HEAPTYPE ? "" : class->name;
    if (class->flags & Py_TPFLAGS_UNICODE_SUBCLASS)
        append_string_literal(py, object, text);
    else if (class->flags & Py_TPFLAGS_BYTES_SUBCLASS)
        append_bytes_literal(py, object, text);
    else if (strcmp(builtin, "NoneType") == 0)
        text_append(text, "None");
    else if (strcmp(builtin, "bool") == 0)
        text_append(text, py_digit_count(py, object) ? "True" : "False");
    else if (py_small_int(py, object, &integer))
        text_format(text, "%" PRId64, integer);
    else if (strcmp(builtin, "float") == 0 &&
             image_read(py->image, address_add(object, py_offset(py, PyFloatObject__ob_fval)), &real,
                        sizeof real))
        text_format(text, "%.15g", real);
    else
        return false;
    return true;
}

static void append_key_part(struct python *py, address_t key, struct text *text)
{
    const struct py_class *class = py_class_of(py, key);
    if (!append_literal(py, key, text))
        text_format(text, "<%s 0x%" PRIx64 ">", class ? class->name : "object", key.raw);
}

static void append_key(struct python *py, address_t key, struct text *text)
{
    struct items items = py_tuple_items(py, key);
    if (!items.count) {
        append_key_part(py, key, text);
        return;
    }
    for (uint64_t i = 0; i < items.count && i < SHOWN_ITEMS; i++) {
        text_append(text, i ? ", " : "(");
        append_key_part(py, items_at(items, i), text);
    }
    text_append(text, items.count > SHOWN_ITEMS ? ", ...)" : items.count == 1 ? ",)" : ")");
}

/* Appends "[3]" or "['id']" for an element. */
static bool append_subscript(struct python *py, struct reference reference, struct text *text)
{
    if (graph_label_at(py->graph, reference.label)->rank != RANK_ELEMENT ||
        (!reference.key.raw && reference.index == NO_INDEX))
        return false;
    text_append(text, "[");
    if (reference.key.raw)
        append_key(py, reference.key, text);
    else
        text_append_count(text, reference.index);
    text_append(text, "]");
    return true;
}

/* ---- Fields ---- */

struct field_walk {
    struct python *py;
    uint64_t first, limit, seen;
    field_visitor *visit;
    void *context;
    address_t skipped; /* the dictionary whose entries are listed in its place */
    struct text name, value;
};

/* A class or a function is known by its name, and a built-in object that has no node by its class. */
static void describe_value(struct python *py, address_t object, node_id node, struct text *text)
{
    const struct py_class *class = py_class_of(py, object);
    if (append_literal(py, object, text) || !class)
        return;
    const struct py_class *own = class->contents == CONTENTS_TYPE ? py_class_at(py, object) : NULL;
    const char *function = class->contents == CONTENTS_FUNCTION
                               ? py_name(py, py_pointer(py, object, PyFunctionObject__func_qualname))
                               : NULL;
    if (own || function)
        text_append(text, own ? own->name : function);
    else if (node == NO_NODE)
        text_format(text, "<%s>", class->name);
}

static bool admits_field(struct field_walk *fields)
{
    return fields->seen++ >= fields->first && fields->seen - fields->first <= fields->limit;
}

static void show_field(struct field_walk *fields, const char *name, address_t object, node_id target,
                       bool weak)
{
    text_clear(&fields->value);
    describe_value(fields->py, object, target, &fields->value);
    bool has_value = fields->value.length || target == NO_NODE;
    fields->visit(fields->context,
                  &(struct field){name, has_value ? text_string(&fields->value) : NULL, target, weak});
}

/* The name of a step that paths leave out. */
static const char *name_of_unseen(struct python *py, node_id target)
{
    uint32_t role = py_role(py, target);
    if (role >> ROLE_SHIFT == ROLE_VARIABLE)
        return graph_label_at(py->graph, role & ROLE_INDEX_MASK)->step;
    return role >> ROLE_SHIFT == ROLE_CLOSURE ? "__closure__" : role ? "__dict__" : "{internal}";
}

static void visit_field(void *context, struct reference reference)
{
    struct field_walk *fields = context;
    struct python *py = fields->py;
    if (py->graph->failed)
        return;
    const char *step = graph_label_at(py->graph, reference.label)->step;
    /* A key is shown in its entry's name, unless it is an object that could hold others. */
    bool is_key = strcmp(step, "{key}") == 0 || reference.label == py->labels[LABEL_SHARED_KEY];
    const struct py_class *class = is_key ? py_class_of(py, reference.target) : NULL;
    if ((class && class->node_type.kind == NODE_STRING) ||
        (!*step && reference.target.raw == fields->skipped.raw) || !admits_field(fields))
        return;
    node_id target = py_node_at(py, reference.target);
    text_clear(&fields->name);
    if (!append_subscript(py, reference, &fields->name))
        text_append(&fields->name, *step ? step : name_of_unseen(py, target));
    show_field(fields, text_string(&fields->name), reference.target, target, false);
}

uint64_t py_fields(struct heap *heap, node_id node, uint64_t first, uint64_t limit, field_visitor *visit,
                   void *context)
{
    struct python *py = python_of(heap);
    address_t object = py->graph->address[node];
    py_renew_steps(py);
    const struct py_class *class = py_class_of(py, object);
    if (!class)
        return 0;
    struct field_walk fields = {
        py, first, limit, 0, visit, context, .skipped = py_instance_dict(py, class, object)};
    if (append_literal(py, object, &fields.value) && admits_field(&fields))
        show_field(&fields, "value", object, NO_NODE, false);
    address_t referent = class->contents == CONTENTS_WEAKREF
                             ? py_pointer(py, object, PyWeakReference__wr_object)
                             : address_of(0);
    if (referent.raw && admits_field(&fields))
        show_field(&fields, "{referent}", referent, py_node_at(py, referent), true);
    struct walk walk = {py, py_node_at(py, fields.skipped), .visit = visit_field, .context = &fields,
                        .lists_all = true};
    if (walk.node != NO_NODE && walk.node != node)
        py_walk_node(&walk);
    walk.node = node;
    py_walk_node(&walk);
    text_deinit(&fields.name);
    text_deinit(&fields.value);
    return fields.seen;
}

/* ---- Steps ---- */

/* The references come in the order of the edges, among others that have none. */
static void match_edge(void *context, struct reference reference)
{
    struct python *py = context;
    const struct graph *graph = py->graph;
    uint32_t edge = graph->first_edge[py->named_node] + (uint32_t)py->named_edges.count;
    if (edge < graph->first_edge[py->named_node + 1] &&
        graph->address[graph->edge_target[edge]].raw == reference.target.raw)
        py->failed |= !VECTOR_PUSH(&py->named_edges, reference);
}

bool py_name_step(struct heap *heap, node_id node, uint32_t edge, struct text *step)
{
    struct python *py = python_of(heap);
    const struct graph *graph = py->graph;
    if (graph_label_at(graph, graph->edge_label[edge])->rank != RANK_ELEMENT)
        return false;
    if (py->named_node != node) {
        py->named_node = node;
        py->named_edges.count = 0;
        py_renew_steps(py);
        py_walk_node(&(struct walk){py, node, .visit = match_edge, .context = py});
    }
    uint32_t index = edge - graph->first_edge[node];
    return index < py->named_edges.count && !graph->failed &&
           append_subscript(py, py->named_edges.items[index], step);
}

bool py_capacity(struct heap *heap, node_id node, struct capacity *capacity)
{
    struct python *py = python_of(heap);
    address_t object = py->graph->address[node];
    const struct py_class *class = py_class_of(py, object);
    enum contents contents = class ? class->contents : CONTENTS_NONE;
    uint64_t size = py_word(py, object, PyVarObject__ob_size);
    if (contents == CONTENTS_LIST) {
        *capacity = (struct capacity){size, py_word(py, object, PyListObject__allocated)};
    } else if (contents == CONTENTS_SET) {
        /* A set grows fourfold once it is three fifths full, so even a new one leaves most of its table
         * empty. */
        *capacity = (struct capacity){py_word(py, object, PySetObject__used),
                                      py_word(py, object, PySetObject__mask) * 3 / 5 + 1};
    } else if ((contents == CONTENTS_DICT || contents == CONTENTS_ORDERED_DICT) && !py_role(py, node)) {
        address_t keys = py_pointer(py, object, PyDictObject__ma_keys);
        *capacity = (struct capacity){py_word(py, object, PyDictObject__ma_used),
                                      py_word(py, keys, PyDictKeysObject__dk_usable) +
                                          py_word(py, keys, PyDictKeysObject__dk_nentries)};
    } else if (contents == CONTENTS_DEQUE ||
               (contents == CONTENTS_TUPLE && class->node_type.kind == NODE_ARRAY)) {
        *capacity = (struct capacity){size, size};
    } else {
        return false;
    }
    return true;
}
