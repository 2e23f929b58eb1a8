/* The reader's state for one capture. */
#pragma once

#include "inspector/python/abi/pymalloc.h"

/* What an object holds beside the fields at fixed offsets. */
enum contents {
    CONTENTS_NONE,
    CONTENTS_TUPLE,
    CONTENTS_LIST,
    CONTENTS_DICT,
    CONTENTS_ORDERED_DICT,
    CONTENTS_SET,
    CONTENTS_DEQUE,
    CONTENTS_CELL,
    CONTENTS_FUNCTION,
    CONTENTS_DESCRIPTOR,
    CONTENTS_TYPE,
    CONTENTS_MODULE,
    CONTENTS_FRAME,
    CONTENTS_GENERATOR,
    CONTENTS_WEAKREF,
    CONTENTS_HAMT_BITMAP,
    CONTENTS_HAMT_COLLISION,
    CONTENTS_HAMT_ARRAY,
    CONTENTS_LRU_CACHE,
    CONTENTS_CODE,
    CONTENTS_STRING,
    CONTENTS_BYTEARRAY,
    CONTENTS_NDARRAY,
};

/* A counted reference at a fixed offset: a slot, or a field of a built-in type. */
struct member {
    uint32_t offset;
    label_id label;
};

/* How to read the instances of a type. */
struct py_class {
    address_t address;
    uint32_t index;
    uint64_t flags;
    uint32_t basic_size, item_size;
    uint32_t head_size; /* the bytes before the object, which are in its allocation */
    enum contents contents;
    int32_t dict_offset; /* of a dictionary that is counted and not managed; from the end if negative; or 0 */
    bool has_managed_dict, has_inline_values; /* which are counted */
    /* It is a global, and so alive. Its instances need no edge to it, which halves the edges of a typical
     * heap. */
    bool is_global;
    /* The part of an instance that is C storage of an unknown layout. It is empty for most classes. */
    uint32_t opaque_start, opaque_end;
    uint32_t hidden_items; /* of a struct sequence, beyond its length */
    VECTOR(struct member) members;

    const char *name;
    const char *file, *where; /* null for a type written in C */
    bool is_library;          /* the user did not write it */
    struct node_type node_type;
    /* These are made on first use. */
    type_id type;
    bool has_type; /* which is that of every instance, unless it runs code */
    bool is_plain; /* it has a type, and an instance needs nothing but a node of that type */
    label_id class_label, element_label, key_label, own_label, storage_label;
    address_t
        shared_keys; /* the names of the attributes that are in no dictionary; null once they are read */
    uint32_t value_count;
    label_id value_labels[SHARED_KEYS_MAX_SIZE];
};

/* A code object. */
struct py_code {
    address_t address;
    const char *name; /* "Reader.read": its qualified name, less any enclosing functions */
    const char *file;
    uint32_t first_line, variable_count, stack_size;
    bool is_library;
    /* The type of the node that last ran this code, and that node's class. */
    const struct py_class *typed_class;
    type_id type;
};

struct py_module {
    address_t object, dict;
    const char *name, *file; /* `file` may be null */
    bool is_imported;        /* sys.modules has it, so its globals are roots */
};

/* An allocation outside the pools, which is malloc's. */
struct large_allocation {
    address_t address;
    uint64_t size;
    node_id node;
};

/* What a dictionary, a tuple or a cell is to the program, which decides how its references are labelled. A
 * node's entry has the kind above ROLE_SHIFT, and an index below it. */
enum role_kind {
    ROLE_NONE,
    ROLE_ATTRIBUTES,       /* of an instance; the index is of its class */
    ROLE_CLASS_ATTRIBUTES, /* the index is of that class */
    ROLE_GLOBALS,          /* the index is of the module */
    ROLE_CLOSURE,
    ROLE_VARIABLE, /* a cell; the index is its label */
};

enum { ROLE_SHIFT = 28, ROLE_INDEX_MASK = (1 << ROLE_SHIFT) - 1 };
#define ROLE_FROZEN (UINT32_C(1) << 31) /* gc.freeze() has moved the object to the permanent generation */

/* The `kind` of a `struct variable`, whose `name` is a string. */
enum variable_kind {
    VARIABLE_ATTRIBUTE = 1, /* `owner` is the class */
    VARIABLE_GLOBAL,        /* `owner` is the module's dictionary */
    VARIABLE_LOCAL,         /* `owner` is the code */
    VARIABLE_CAPTURED,      /* `owner` is code that uses it */
};

/* Labels that belong to no class. */
enum common_label {
    LABEL_UNSEEN, /* a step that Python does not show, such as from an instance to its dictionary */
    LABEL_DICT_KEY,
    LABEL_SHARED_KEY,
    LABEL_STACK,
    LABEL_BORROWED,
    LABEL_FRAME_PART,
    LABEL_ARRAY_BASE,
    LABEL_CONTEXT_ENTRY,
    LABEL_CACHE_ENTRY,
    LABEL_CELL,
    COMMON_LABEL_COUNT,
};

/* A reference that an object holds. */
struct reference {
    address_t target;
    label_id label;
    address_t key;  /* of an entry in a dictionary, or null */
    uint64_t index; /* of an element of a sequence, or NO_INDEX */
};

#define NO_INDEX UINT64_MAX

enum { CLASS_CACHE_SIZE = 512 };

struct python {
    struct cpython cpython;
    struct heap *heap;
    struct graph *graph;
    struct image *image;
    address_t interpreter;
    struct module_data statics; /* CPython's own variables, among them None and the built-in types */
    address_t subtype_traverse, structseq_traverse;

    struct pymalloc allocator;
    struct index_map outside_nodes; /* by address: the nodes that are in no pool */
    VECTOR(struct large_allocation) large;
    uint32_t *roles;
    uint32_t role_capacity;
    uint64_t frozen_count;

    struct py_class *class_cache[CLASS_CACHE_SIZE];
    VECTOR(struct py_class *) classes;
    VECTOR(struct py_code *) codes;
    VECTOR(struct py_module) modules;
    struct index_map class_index, code_index, module_index, label_index;
    label_id labels[COMMON_LABEL_COUNT];
    VECTOR(address_t) code_objects;

    storage_list c_storage; /* of opaque objects, and the records that it leads to */
    storage_list payloads;  /* words that point to malloc's memory, and to no object */
    VECTOR(node_id) object_arrays;

    /* The references of the node whose steps were named last, by edge. */
    node_id named_node;
    VECTOR(struct reference) named_edges;

    uint64_t steps_left; /* bounds the work on a damaged heap */
    uint64_t bad_references;
    bool failed; /* memory ran out */
};

static inline struct python *python_of(const struct heap *heap)
{
    return heap->state;
}

__attribute__((always_inline)) static inline uint64_t py_offset(const struct python *py, enum offset_id field)
{
    return (uint64_t)layout_offset(py->cpython.at, field);
}

static inline struct names *py_names(const struct python *py)
{
    return &py->graph->names;
}

/* False, now and from now on, if the work exceeds what a sound heap of this size could take. */
static inline bool py_charge(struct python *py, uint64_t steps)
{
    py->steps_left = steps < py->steps_left ? py->steps_left - steps : 0;
    return py->steps_left;
}

/* Gives the next pass over the heap its steps. */
void py_renew_steps(struct python *py);
