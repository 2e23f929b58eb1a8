/* The heap model that every runtime shares: nodes in flat columns, edges in compressed rows.
 *
 * A reader adds nodes in any order, and at any time. It gives each node's edges in one go, in rising
 * order of node, so it may discover nodes as it goes:
 *
 *     for (node_id node = 0; node < graph->node_count; node++) {
 *         graph_begin_edges(graph, node);
 *         ... graph_add_edge(graph, graph_add_node(graph, ...), label) ...
 *     }
 *
 * Columns move as they grow. If memory runs out the graph is marked failed and ignores what follows, so
 * a reader need not check each call; graph_finish reports it. The graph interns and escapes all text. */
#pragma once

#include "inspector/base/address.h"
#include "inspector/base/error.h"
#include "inspector/base/names.h"

typedef uint32_t node_id;
typedef uint32_t type_id;
typedef uint32_t label_id;

#define NO_NODE UINT32_MAX
#define NO_LABEL UINT32_MAX
/* The count of a static node, which is never garbage. A node with a count of 0 is never garbage either,
 * because it is being released. */
#define COUNT_STATIC UINT32_MAX
/* The limit on the number of nodes, and on the number of edges. */
#define GRAPH_LIMIT (UINT32_C(1) << 31)

enum node_kind {
    NODE_OBJECT, /* an instance of a class */
    NODE_ARRAY,
    NODE_STRING,
    NODE_REFERENCE,
    NODE_RESOURCE,
    /* Not a value of the language, and left out of node totals: an explicit allocation, for example. */
    NODE_INTERNAL,
    /* An internal node that is alive only while all of its holders are. It models a weak map's entry, with a
     * count of 2 and one counted edge each from the map and from the key. */
    NODE_EPHEMERON,
};

struct node_type {
    enum node_kind kind;
    const char *name;  /* "Order", "array" */
    const char *where; /* "src/Order.php:7", or null. Types that differ only here are different shapes */
    bool is_code;      /* a closure or a generator, so `where` is all that tells it from others of its name */
    uint32_t usual_size; /* or 0; see graph_set_usual_bytes. With one, no node may leave the type */
    bool opaque;         /* it may hold counted references that the reader cannot see */
    /* Replaces the advice of a label whose remedy names its target, where that target is of this type. A
     * literal, or null. */
    const char *remedy;
};

/* How readily a developer would cut an edge, least first. */
enum label_rank {
    RANK_INTERNAL, /* internal to the engine: a reference cell's value */
    RANK_ELEMENT,  /* an element of an array or container */
    RANK_BUILTIN,  /* a field of a class that the user did not write */
    RANK_VARIABLE, /* in the user's code, but not a field: a closure's $this, a generator's variable */
    RANK_DYNAMIC,  /* a field that the user's code sets without declaring it */
    RANK_DECLARED, /* a field that the user's code declares */
};

enum edge_strength {
    EDGE_COUNTED,   /* known to be in the target's count. In a heap without counts, any edge that is traced */
    EDGE_UNCOUNTED, /* keeps its target alive, but is not known to be in the count */
    EDGE_SUSPECTED, /* a word in opaque storage that looks like a pointer, and may be in the count */
};

/* Identifies a field or a variable of the program, so that the reader can find the code that writes to it.
 * Only the reader knows what the members mean. A `kind` of 0 stands for none. */
struct variable {
    uint32_t kind, heap;
    address_t owner, name;
};

/* Describes a kind of edge. A loop such as `Order --$items[*]--> Item` joins the `step` of each edge between
 * two objects. A path such as `$orders[3]->items` joins the `access` of each edge, or the text from the
 * reader's name_step. */
struct label {
    enum edge_strength strength;
    enum label_rank rank;
    const char *name;   /* the cut's name, with the declaring class: "Order::$items", "array[*]" */
    const char *step;   /* "$items", "[*]"; empty for an edge that the language does not show */
    const char *access; /* "->items", "[*]"; empty when `step` is */
    const char *where;  /* "class at src/Order.php:7", or null */
    /* Advice on how to cut the edge, or null. "{target}" stands for the class that the edge leads to. */
    const char *remedy;
    /* For an element under a key that the source spells out, "['parent']"; otherwise null. Labels that
     * differ only here count as one in shapes and cuts, and the advice names the keys that lead back. */
    const char *key;
    /* The runtime's own collector does not follow this edge, and so never frees a cycle through it. */
    bool hidden;
    bool is_key; /* the edge leads from an ephemeron's key to the ephemeron */

    struct variable variable;

    /* The "general label", which shapes and cuts go by; set by the graph. It is this label without its key.
     * For a field of a generated class, it stands for that field in all such classes. */
    label_id general;
};

enum root_hold {
    HOLD_COUNTED,   /* alive, and one of the node's counts is this root's */
    HOLD_UNCOUNTED, /* alive, but not known to be in the count */
    /* Like HOLD_UNCOUNTED, but dropped if a counted or an uncounted root also leads to the node. */
    HOLD_FALLBACK,
    /* A guessed root. In a heap with counts it never decides what is alive: it only names a node that the
     * counts show is held from outside. */
    HOLD_AMBIGUOUS,
};

struct root {
    node_id node;
    enum root_hold hold;
    const char *kind;  /* "global", "static property", "frame", "stack" */
    const char *name;  /* starts a path, so it reads like source: "$cache", "Cache::$shared" */
    const char *where; /* "run() at src/Job.php:31", or null */
    struct variable variable;
    const char *remedy; /* a literal: advice for when such roots pile up; or null */
};

/* An edge that is added out of row order. graph_finish moves it into its source's row. */
struct late_edge {
    node_id from, to;
    label_id label;
};

typedef VECTOR(struct late_edge) late_edge_list;

struct graph {
    bool uncounted; /* set by the reader: there are no counts, and only the roots keep nodes alive */
    /* Set by the reader: the runtime's collector treats a weak map's values as strongly held by the map. An
     * entry is still removed when its key dies, but a value that leads back to its own key keeps that key
     * alive. */
    bool weak_maps_hold_values;
    bool failed;

    uint32_t node_count, node_capacity;
    address_t *address;
    uint32_t *count;
    type_id *type;
    uint32_t *size;       /* packed: see graph_bytes */
    uint32_t *first_edge; /* once finished, node_count + 1 long */

    uint32_t edge_count, edge_capacity;
    node_id *edge_target;
    label_id *edge_label;
    uint32_t rows; /* how many nodes have begun their edges */
    late_edge_list late_edges;

    VECTOR(struct node_type) types;
    VECTOR(struct label) labels;
    VECTOR(struct root) roots;
    struct index_map type_index, label_index;
    struct names names;
};

/* A zeroed graph is empty. */
void graph_deinit(struct graph *graph);

/* Equal descriptions get the same id. Both functions hash the text, so cache the id rather than call them for
 * each node. */
type_id graph_type(struct graph *graph, const struct node_type *type);
label_id graph_label(struct graph *graph, const struct label *label);

/* Ignores a root at NO_NODE. If several roots hold one node, paths start from the root that was added
 * first. */
void graph_add_root(struct graph *graph, const struct root *root);

/* Reserves capacity for `count` nodes or edges in total. This is optional, and only avoids repeated
 * growth. */
bool graph_reserve_nodes(struct graph *graph, uint64_t count);
bool graph_reserve_edges(struct graph *graph, uint64_t count);

/* Adds an edge from any node, even a node whose row is closed. Ignores an edge from or to NO_NODE. The next
 * graph_finish appends the edge to its source's row. */
void graph_add_late_edge(struct graph *graph, node_id from, node_id to, label_id label);

/* Takes the edges for which `wanted` is true out of a finished graph, and appends them to `taken`. */
typedef bool edge_filter(const void *context, node_id from, uint32_t edge);
void graph_take_edges(struct graph *graph, edge_filter *wanted, const void *context, late_edge_list *taken);

/* Closes the last row and inserts the late edges. The analyses require a finished graph. */
bool graph_finish(struct graph *graph, struct error *error);

/* A size of 2 GiB or more is stored as a number of pages, with this bit set. */
#define SIZE_IN_PAGES (UINT32_C(1) << 31)
enum { SIZE_PAGE_SHIFT = 12 };

/* The bytes that the node alone owns, as the allocator rounds them. The column holds one more than the packed
 * size, or 0 for the type's usual size. */
static inline uint64_t graph_bytes(const struct graph *graph, node_id node)
{
    uint32_t size = graph->size[node];
    if (!size--)
        return graph->types.items[graph->type[node]].usual_size;
    return size < SIZE_IN_PAGES ? size : (uint64_t)(size - SIZE_IN_PAGES) << SIZE_PAGE_SHIFT;
}

static inline void graph_set_bytes(struct graph *graph, node_id node, uint64_t bytes)
{
    graph->size[node] =
        1 + (uint32_t)(bytes < SIZE_IN_PAGES ? bytes : bytes >> SIZE_PAGE_SHIFT | SIZE_IN_PAGES);
}

/* For a node that has no size yet, and will keep its type. The first such node sets the usual size of a type
 * that has none. Nodes of that size need no entry, so a stretch of them takes no memory in the column. */
static inline void graph_set_usual_bytes(struct graph *graph, node_id node, type_id type, uint32_t bytes)
{
    uint32_t *usual = &graph->types.items[type].usual_size;
    if (*usual == bytes)
        return;
    if (*usual)
        graph_set_bytes(graph, node, bytes);
    else
        *usual = bytes;
}

/* Returns NO_NODE if memory ran out. */
static inline node_id graph_add_node(struct graph *graph, address_t address, type_id type, uint32_t count,
                                     uint64_t bytes)
{
    node_id node = graph->node_count;
    if (node == graph->node_capacity && !graph_reserve_nodes(graph, (uint64_t)node + 1))
        return NO_NODE;
    graph->node_count = node + 1;
    graph->address[node] = address;
    graph->type[node] = type;
    graph->count[node] = count;
    if (bytes != graph->types.items[type].usual_size)
        graph_set_bytes(graph, node, bytes);
    return node;
}

/* Starts the row of `node`. Earlier nodes that were skipped get empty rows. */
static inline void graph_begin_edges(struct graph *graph, node_id node)
{
    while (graph->rows <= node && graph->rows < graph->node_count)
        graph->first_edge[graph->rows++] = graph->edge_count;
}

/* Adds an edge from the node of the latest graph_begin_edges. Ignores an edge to NO_NODE. */
static inline void graph_add_edge(struct graph *graph, node_id target, label_id label)
{
    uint32_t edge = graph->edge_count;
    if (target == NO_NODE ||
        (edge == graph->edge_capacity && !graph_reserve_edges(graph, (uint64_t)edge + 1)))
        return;
    graph->edge_count = edge + 1;
    graph->edge_target[edge] = target;
    graph->edge_label[edge] = label;
}

/* A label's id holds its strength, so that following an edge needs no look-up. */
enum { LABEL_STRENGTH_BITS = 2 };

static inline enum edge_strength label_strength(label_id label)
{
    return (enum edge_strength)(label & ((1U << LABEL_STRENGTH_BITS) - 1));
}

/* The label's index in `graph->labels`. */
static inline uint32_t label_index(label_id label)
{
    return label >> LABEL_STRENGTH_BITS;
}

static inline const struct label *graph_label_at(const struct graph *graph, label_id label)
{
    return &graph->labels.items[label_index(label)];
}

static inline const struct node_type *graph_type_of(const struct graph *graph, node_id node)
{
    return &graph->types.items[graph->type[node]];
}

/* Whether nodes of this kind are counted in reports. */
static inline bool kind_is_value(enum node_kind kind)
{
    return kind < NODE_INTERNAL;
}

static inline enum node_kind graph_kind(const struct graph *graph, node_id node)
{
    return graph_type_of(graph, node)->kind;
}

static inline bool graph_has_edges(const struct graph *graph, node_id node)
{
    return graph->first_edge[node] != graph->first_edge[node + 1];
}

bool graph_has_kind(const struct graph *graph, enum node_kind kind);
bool graph_has_strength(const struct graph *graph, enum edge_strength strength);

/* The source node of an edge, found by binary search. */
node_id graph_edge_source(const struct graph *graph, uint32_t edge);

/* NOLINTBEGIN(bugprone-macro-parentheses): `edge` is a name being declared */
#define FOR_EACH_EDGE(graph, node, edge)                                                          \
    for (uint32_t edge = (graph)->first_edge[node], edge##_end = (graph)->first_edge[(node) + 1]; \
         edge < edge##_end; edge++)
/* NOLINTEND(bugprone-macro-parentheses) */
