/* The reader's state for a process, and for each of its heaps. Each group of fields is headed by the file
 * that fills it. */
#pragma once

#include "inspector/php/abi/allocator.h"
#include "inspector/php/abi/status.h"

/* What an allocation is for. The uses up to USE_STATE belong to a node; the rest are the engine's
 * overhead. */
enum use {
    USE_ELEMENTS,
    USE_PROPERTIES,
    USE_VARIABLES,
    USE_FRAME,
    USE_STATE,
    USE_CODE,
    USE_CLASSES,
    USE_ARENA,
    USE_INTERNED,
    USE_ENGINE_STRINGS,
    USE_EXPRESSIONS,
    USE_STORE,
    USE_VM_STACK,
    USE_TABLES,
    USE_OUTPUT,
    USE_EXTENSIONS,
    USE_COUNT,
};

struct claim {
    address_t address;
    node_id node; /* or NO_NODE */
    enum use use;
};

/* The key or index of an element. Labels leave this out, so that all elements can share one label. */
struct key {
    enum { KEY_NONE, KEY_INDEX, KEY_STRING, KEY_NAME, KEY_OBJECT } kind;
    uint64_t value; /* the index, or the address of the string or the object */
};

/* A hash table or a packed array, as peek_table finds it. */
struct table {
    address_t data; /* arData; null if the table has no storage */
    const uint8_t *slots;
    uint32_t used, count, stride, flags;
    bool owns_zvals; /* the elements are zvals that hold references, and not raw pointers */
};

struct key_cache {
    node_id node;
    VECTOR(struct key) keys; /* one for each of the node's edges, up to its first late edge */
};

/* The class or function that a field or variable belongs to. Its text lives as long as the graph. */
struct owner {
    const char *name;  /* "Order", "Feed::read()" */
    const char *where; /* "class at src/Order.php:7", or null for what is built in */
    address_t address; /* of the class, or of the function's instructions */
};

/* Where a node keeps a value. It becomes a label, the name of a field or the name of a root. */
struct place {
    const struct place_kind *kind;
    struct owner owner;
    address_t member; /* the zend_string that names the property or variable, or null */
    struct key key;
    bool hidden;    /* PHP's collector does not follow this place */
    bool suspected; /* the pointer may be stale, and so not in its target's count */
};

struct recent_label {
    struct place place;
    label_id label;
};

struct starting_loop {
    node_id fiber;
    address_t iterated;
};

/* A VM stack that is neither the running one nor a fiber's. */
struct coroutine {
    address_t page, page_end; /* its newest page */
    address_t frame;          /* its innermost frame, or null if that is not known */
    address_t record;         /* where its extension has saved the executor's state, or null */
};

/* Memory that a node owns, and whose layout is not known. */
struct opaque_storage {
    node_id node;
    const struct place_kind *kind; /* labels the values found in the storage; null if it holds none */
    address_t address;
    uint64_t size;
};

typedef VECTOR(struct opaque_storage) opaque_list;

enum { RECENT_CLASSES = 1024, RECENT_LABELS = 256, RANK_BLOCK = 256 };

/* What all of a process's heaps share. */
struct php_process {
    struct engine engine;
    /* Addresses in the engine, by which its own handlers and classes are recognised. Those of functions are
     * null in a build without symbols. */
    address_t value_destructor; /* the pDestructor of a table that owns its zvals */
    address_t standard_handlers, closure_class, user_iterator_invalidate, user_iterator_valid,
        hooked_get_iterator;
    address_t user_get_iterator;   /* zend_user_it_get_iterator(), which is found only without symbols */
    address_t frameless_functions; /* zend_flf_functions, or null before 8.4 */
    /* Whether PHP's collector, in this patch release, follows pending calls and the frames of fibers. */
    bool gc_follows_calls, gc_follows_fibers;

    /* core/nodes.c */
    type_id array_type, string_type, reference_type, broken_type;
    type_id entry_type; /* 0 until a WeakMap has an entry */

    /* core/places.c */
    struct index_map label_index;
    struct recent_label recent_labels[RECENT_LABELS];

    /* core/resource_kinds.c */
    struct table resource_kinds;

    /* types/arrays.c */
    label_id element_label;
};

enum heap_role {
    HEAP_READ,
    HEAP_SKIPPED, /* it is in use, but has no nodes */
    HEAP_IDLE,    /* its thread is between requests */
};

/* One heap of the Zend allocator, with the request that uses it. */
struct php_heap {
    struct php_process *process;
    /* These four belong to the process, and are repeated here because nearly every function needs them. */
    struct heap *heap;
    struct graph *graph;
    struct image *image;
    const struct php_layout *layout;

    enum heap_role role;
    uint32_t index;              /* in php_state.heaps */
    const struct thread *thread; /* that runs its scripts; may be null */
    struct engine_globals globals;
    struct zend_heap memory;
    struct collector_record collector;

    /* True while the graph is being built. Afterwards nothing is added, claimed or warned of. */
    bool reading;
    bool at_safe_point;   /* no operation is half done */
    bool failed;          /* memory ran out */
    uint64_t step_budget; /* steps left; bounds the loops that a damaged heap could make long */

    /* core/peek.c */
    struct index_map bad_pointers, visited;
    node_id current;  /* the node whose edges are being read, or NO_NODE */
    bool speculative; /* pointers may be stale or guessed, so a bad one gives no warning */

    /* core/nodes.c. A heap's nodes are consecutive. Its objects come first, in order of handle. */
    node_id first_node;
    uint32_t object_count, handle_count;
    node_id *block_first; /* the first node of each RANK_BLOCK handles */
    uint8_t *rank;        /* for each handle, how many objects come before it in its block */
    VECTOR(node_id) page_nodes;
    struct index_map other_nodes;

    /* core/claims.c */
    VECTOR(struct claim) claims;
    bool claims_sorted;
    uint64_t allocated_bytes;
    struct {
        uint64_t count, bytes, overhead_bytes;
    } uses[USE_COUNT];

    /* core/classes.c and core/functions.c */
    VECTOR(struct class *) classes;
    struct class *recent_classes[RECENT_CLASSES];
    VECTOR(struct function *) functions;
    size_t
        functions_read; /* the first so many were met while reading: those of frames, closures and statics */
    struct index_map class_index, function_index;

    /* core/opaque.c: the C storage of nodes */
    opaque_list opaque;

    /* types/calls.c: maps an instruction to the number of calls that are being set up before it */
    struct index_map open_calls;

    /* types/objects.c */
    struct table lazy_objects;
    struct index_map lazy_index; /* maps an object's handle to its index in `lazy_objects` */

    /* types/suspended_loops.c */
    VECTOR(struct starting_loop) starting_loops;

    /* roots/coroutines.c: in order of `page` */
    VECTOR(struct coroutine) coroutines;

    /* roots/callbacks.c */
    address_t autoloaders, tick_functions;

    /* passes/writes.c: null until the first query */
    struct write_index *writes;

    /* passes/describe.c: one cache for a small node and one for a large, so that neither evicts the other. */
    struct key_cache key_caches[2];
};

/* What a `struct heap` has as its state. A build without thread safety has one heap. */
struct php_state {
    struct php_process process;
    VECTOR(struct php_heap *) heaps;
    size_t read_count; /* the heaps with HEAP_READ come first, in the order of their nodes */
};

static inline struct php_state *php_state_of(const struct heap *heap)
{
    return heap->state;
}

static inline struct php_heap *php_heap_of(const struct heap *heap, node_id node)
{
    const struct php_state *state = heap->state;
    size_t low = 0;
    for (size_t high = state->read_count; high - low > 1;) {
        size_t middle = low + (high - low) / 2;
        if (state->heaps.items[middle]->first_node <= node)
            low = middle;
        else
            high = middle;
    }
    return state->heaps.items[low];
}

/* Whether a node is one of those in this heap's object store. */
static inline bool php_has_object(const struct php_heap *php, node_id node)
{
    return node - php->first_node < php->object_count;
}

/* The globals of an extension, or null. The name is in lower case. */
static inline address_t php_extension_globals(const struct php_heap *php, const char *name)
{
    const struct engine *engine = &php->process->engine;
    return globals_of_module(engine, &php->globals, php->image,
                             engine_module(php->image, engine->modules, name));
}

/* The steps charged for work that takes memory as well as time. */
enum { STEPS_PER_EDGE = 8, STEPS_PER_NAME = 48 };

/* Takes `steps` from the step budget. Returns false once the budget is exhausted. */
static inline bool php_charge_steps(struct php_heap *php, uint64_t steps)
{
    php->step_budget = php->step_budget > steps ? php->step_budget - steps : 0;
    return php->step_budget > 0;
}

/* The budget is enough to read all of an undamaged heap several times over. */
static inline void php_reset_step_budget(struct php_heap *php)
{
    php->step_budget = (UINT64_C(1) << 25) + 4 * php->memory.reserved_bytes;
}
