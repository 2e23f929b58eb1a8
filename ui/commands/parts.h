/* The parts that several commands' reports have in common. */
#pragma once

#include "ui/output/json.h"
#include "ui/output/table.h"
#include "ui/session.h"

/* Opens the JSON object with "format", "runtime" and "capture". The session closes it. */
void begin_result(struct report *report, const struct inspection *inspection);
void json_capture(struct report *report, const char *key, const struct inspection *inspection);

/* "PHP 8.2.37, pid 4121, paused 9 ms. 41.2 MB in use, 99% explained." */
void say_headline(struct report *report, const struct inspection *inspection);
void json_coverage(struct report *report, const struct heap *heap);
void json_totals(struct report *report, const struct totals *totals);

/* ---- Which rows of a list to show ---- */

#define ALL_ROWS UINT64_MAX
enum { TEXT_ROWS = 50 };

struct window {
    uint64_t skip, limit;
    uint64_t seen;
};

/* Unless the request says otherwise, it shows the first `rows`. */
struct window window_of(const struct request *request, uint64_t rows);
/* The same for text, while JSON shows all. */
struct window window_for(const struct request *request, uint64_t text_rows);

/* Counts a row, and says whether to show it. */
static inline bool window_admits(struct window *window)
{
    uint64_t row = window->seen++;
    return row >= window->skip && row - window->skip < window->limit;
}

/* "... and 950 more objects; --all shows them.", if any follow the window. */
void say_rest(struct report *report, const struct window *window, const char *noun);

/* ---- Nodes ---- */

/* The node that the request's OBJECT names. */
bool find_node(const struct inspection *inspection, const struct request *request, node_id *node,
               struct error *error);

const char *name_of_liveness(enum liveness liveness);
const char *liveness_name(const struct inspection *inspection, node_id node);

/* The columns "id", "address" and "class", or the same keys of the open JSON object. */
#define NODE_COLUMNS                                   \
    {"id", "id", RIGHT}, {"address", "address", LEFT}, \
    {                                                  \
        "class", "class", LEFT                         \
    }
/* The same, for a table whose text names a node in another way. */
#define NODE_KEYS                                 \
    {"id", NULL, RIGHT}, {"address", NULL, LEFT}, \
    {                                             \
        "class", NULL, LEFT                       \
    }

/* Fills those columns and links the row. NO_NODE leaves them absent. */
void cells_of_node(struct table *table, const struct heap *heap, node_id node);
void json_node(struct report *report, const struct heap *heap, node_id node);

/* "Order #12"; absent for NO_NODE. It links the row. */
void cell_title(struct table *table, const struct heap *heap, node_id node);

/* A node's count as JSON has it: -1 for a static value. */
int64_t refcount_of(const struct graph *graph, node_id node);
