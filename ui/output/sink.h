/* Where a command's output goes, a line at a time: a stream, a pager or a window of the browser. */
#pragma once

#include "inspector/graph/graph.h"

enum line_style {
    LINE_STYLE_PLAIN,
    LINE_STYLE_HEADING,
    LINE_STYLE_COLUMNS, /* a table's header row */
    LINE_STYLE_CUT,     /* the reference to cut, or the path that keeps an object alive */
    LINE_STYLE_WARNING, /* not part of the result; belongs on standard error */
};

enum link_kind { LINK_NONE, LINK_NODE, LINK_BLOCK, LINK_CLASS };

/* The node, block or class that a line refers to. A handle in the shell, or Enter in the browser, opens
 * it. */
struct link {
    enum link_kind kind;
    node_id node;      /* for LINK_NODE */
    address_t address; /* the node's address, or an address inside the block */
    type_id type;      /* for LINK_CLASS */
};

/* A line's place in the report's structure, for sinks that scroll through tables or draw loops. */
struct role {
    const char *list;        /* the key of the table that the line is the header or a row of */
    uint64_t omitted;        /* how many omitted rows the line stands for */
    const struct loop *loop; /* the loop that the line describes, in whole or in part */
    uint8_t header_line;     /* its number, from 1, among the lines that say which capture this is; or 0 */
    bool is_finding;         /* the line names a finding */
    bool later_cut;          /* the line names a cut other than its group's first */
};

struct line {
    const char *text; /* printable UTF-8, without a newline; valid until the sink returns */
    size_t length;
    enum line_style style;
    struct link link;
    struct role role;
};

enum { SINK_COLUMNS = 100 };

struct sink {
    /* Receives one line. Returns false if the sink accepts no more. */
    bool (*take)(void *context, const struct line *line);
    void *context;
    size_t columns;                      /* the width to wrap sentences at; 0 for SINK_COLUMNS */
    size_t (*measure)(const char *text); /* the display width of text; if null, one per character */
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
