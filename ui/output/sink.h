/* Where a command's output goes, a line at a time: a stream, a pager or a window of the browser. */
#pragma once

#include "inspector/graph/graph.h"

enum line_style {
    STYLE_PLAIN,
    STYLE_HEADING,
    STYLE_COLUMNS, /* the head of a table */
    STYLE_CUT,     /* what to change */
    STYLE_WARNING, /* not part of the result; it belongs on standard error */
};

enum link_kind { LINK_NONE, LINK_NODE, LINK_BLOCK, LINK_CLASS };

/* What a line is about, for a handle in the shell or Enter in the browser. */
struct link {
    enum link_kind kind;
    node_id node;      /* for LINK_NODE */
    address_t address; /* of the node, or in the block */
    type_id type;      /* for LINK_CLASS */
};

/* What a line is part of, for a sink that scrolls through lists or draws loops. */
struct role {
    const char *list;        /* it is the head or a row of the table with this key */
    uint64_t omitted;        /* it stands for this many rows that were left out here */
    const struct loop *loop; /* it tells this loop, or a stretch of it */
    bool later_cut;          /* it names a cut that is not its group's first */
};

struct line {
    const char *text; /* printable UTF-8, without a line end; it lasts until the sink returns */
    size_t length;
    enum line_style style;
    struct link link;
    struct role role;
};

enum { SINK_COLUMNS = 100 };

struct sink {
    /* Returns false if it wants no more. */
    bool (*take)(void *context, const struct line *line);
    void *context;
    size_t columns;                      /* where sentences are broken; 0 for SINK_COLUMNS */
    size_t (*measure)(const char *text); /* the columns that text takes; null for one a character */
};

/* No link for NO_NODE. */
static inline struct link link_to_node(const struct graph *graph, node_id node)
{
    return node == NO_NODE ? (struct link){.kind = LINK_NONE, .node = NO_NODE}
                           : (struct link){.kind = LINK_NODE, .node = node, .address = graph->address[node]};
}

static inline struct link link_to_block(address_t address)
{
    return (struct link){.kind = LINK_BLOCK, .node = NO_NODE, .address = address};
}

static inline struct link link_to_class(type_id type)
{
    return (struct link){.kind = LINK_CLASS, .node = NO_NODE, .type = type};
}
