/* The parts that several commands' reports have in common. */
#pragma once

#include "inspector/analysis/group_record.h"
#include "inspector/analysis/written_at.h"
#include "ui/commands/memory.h"
#include "ui/output/json.h"
#include "ui/output/table.h"
#include "ui/session.h"

/* Opens the JSON object with "format", "runtime", "capture" and "memory". The session closes it. */
void begin_result(struct report *report, const struct inspection *inspection);
void json_capture(struct report *report, const char *key, const struct inspection *inspection);

void json_coverage(struct report *report, const struct heap *heap);
void json_totals(struct report *report, const struct totals *totals);
/* Adds the object "garbage". */
void json_garbage(struct report *report, struct group_amounts garbage);

/* Sets the session's status for more `bytes` of `what` than are allowed, and says why. `first_cut` may be
 * null. */
void fail_gate(struct session *session, struct report *report, const char *what, uint64_t bytes,
               uint64_t allowed, const char *first_cut);

/* ---- Which rows of a list to show ---- */

#define ALL_ROWS UINT64_MAX
enum { TEXT_ROWS = 50 };

struct window {
    uint64_t skip, limit;
    uint64_t seen;
};

/* The rows that --skip, --limit and --all select. The default limit is `rows`. */
struct window window_from_request(const struct request *request, uint64_t rows);
/* Like window_from_request, but the default limit applies only to text: JSON shows all rows. */
struct window window_for_format(const struct request *request, uint64_t text_rows);

/* Counts a row, and says whether to show it. */
static inline bool window_admits(struct window *window)
{
    uint64_t row = window->seen++;
    return row >= window->skip && row - window->skip < window->limit;
}

/* Writes "... and 950 more objects; --all shows every one." if any rows follow the window. */
void say_omitted_rows(struct report *report, const struct window *window, const char *noun);

/* ---- Nodes ---- */

/* The node that the request's OBJECT names. It warns through `report` if a path names several. */
bool find_node(struct inspection *inspection, const struct request *request, struct report *report,
               node_id *node, struct error *error);

const char *name_of_liveness(enum liveness liveness);
const char *liveness_name(const struct inspection *inspection, node_id node);

/* The columns "id", "address" and "class", or the same keys of the open JSON object. */
#define NODE_COLUMNS                                   \
    {"id", "id", RIGHT}, {"address", "address", LEFT}, \
    {                                                  \
        "class", "class", LEFT                         \
    }
/* The same columns in JSON only, for a table whose text names a node in another way. */
#define NODE_KEYS                                 \
    {"id", NULL, RIGHT}, {"address", NULL, LEFT}, \
    {                                             \
        "class", NULL, LEFT                       \
    }

/* Fills the NODE_COLUMNS or NODE_KEYS cells, and links the row. NO_NODE leaves the cells absent. */
void cells_of_node(struct table *table, const struct heap *heap, node_id node);
void json_node(struct report *report, const struct heap *heap, node_id node);

/* Adds a cell such as "Order #12", and links the row. NO_NODE leaves the cell absent. */
void cell_title(struct table *table, const struct heap *heap, node_id node);

/* These three need inspection_retention. The figure is "3.0 MB", or "3.0 MB, 2.9 MB of it from malloc". */
uint64_t retained_malloc_bytes(const struct inspection *inspection, node_id node);
struct figure retained_figure(const struct inspection *inspection, node_id node);
/* Adds "retained_bytes", in the runtime's heap, and "malloc_bytes". */
void json_retained(struct report *report, const struct inspection *inspection, node_id node);

/* A node's count as JSON has it: -1 for a static value. */
int64_t refcount_of(const struct graph *graph, node_id node);

/* ---- The lines that write to a field or a variable ---- */

/* "Written at src/Feed.php:41 and src/Feed.php:60." Says nothing if there are no sites. */
void say_written_at(struct report *report, int indent, const struct write_sites *sites);
/* Adds the keys "written_at" and "written_at_guessed". */
void json_written_at(struct report *report, const struct write_sites *sites);

/* The same keys as columns. Text has the first site, with a question mark if that is a guess. */
#define WRITTEN_AT_COLUMNS                                          \
    {"written_at", NULL, LEFT}, {"written_at_guessed", NULL, LEFT}, \
    {                                                               \
        NULL, "written at", LEFT                                    \
    }
void cells_of_written_at(struct table *table, const struct write_sites *sites);

/* ---- top.c: the findings, which `run` also reports ---- */

/* Adds "findings", "holders" and "shared" to a result that has begun. */
bool report_top(struct inspection *inspection, const struct request *request, struct report *report,
                struct error *error);
