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

enum link_kind { LINK_NONE, LINK_NODE, LINK_BLOCK };

/* What a line is about, for a handle in the shell or Enter in the browser. */
struct link {
    enum link_kind kind;
    node_id node;      /* for LINK_NODE */
    address_t address; /* of the node, or in the block */
};

struct line {
    const char *text; /* printable UTF-8, without a line end; it lasts until the sink returns */
    size_t length;
    enum line_style style;
    struct link link;
};

struct sink {
    /* Returns false if it wants no more. */
    bool (*take)(void *context, const struct line *line);
    void *context;
};

/* No link for NO_NODE. */
static inline struct link link_to_node(const struct graph *graph, node_id node)
{
    return node == NO_NODE ? (struct link){LINK_NONE, NO_NODE, {0}}
                           : (struct link){LINK_NODE, node, graph->address[node]};
}

static inline struct link link_to_block(address_t address)
{
    return (struct link){LINK_BLOCK, NO_NODE, address};
}
