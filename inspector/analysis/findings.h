/* One account of all of a process's memory. Each byte is in one finding, which says what it is and what to
 * change. A list of findings has its own copy of all its text, so it can outlast its capture, and be compared
 * with a later one. */
#pragma once

#include "inspector/analysis/cuts.h"
#include "inspector/analysis/path_classes.h"
#include "inspector/graph/physical.h"

enum finding_kind {
    FINDING_HOLDER,    /* live values, with malloc's memory that they own */
    FINDING_GARBAGE,   /* a group of cycles */
    FINDING_SUSPECTED, /* a group of suspected cycles */
    FINDING_ORPHANED,  /* values with a count that nothing points to */
    FINDING_ENGINE,    /* the runtime's own, and the program's stacks and variables */
    FINDING_MALLOC,    /* C memory that no value owns */
    FINDING_UNUSED,    /* taken from the system, and holding nothing */
};

/* "holder", "garbage" and so on. */
const char *finding_kind_name(enum finding_kind kind);

#define NO_ROW UINT32_MAX

struct finding {
    enum finding_kind kind;
    bool is_of_values; /* it is made of the graph's nodes */
    bool is_no_leak;   /* it grows only along with other findings, or the collector will soon free it */
    bool is_mapping;   /* it is in neither the runtime's heap nor malloc's */
    uint32_t row;      /* for live values, the `row` of their class records; otherwise NO_ROW */
    uint64_t key;      /* the same for the same finding in another capture */

    const char *what;    /* "Feed::$headlines, 60 DOMElement" */
    const char *subject; /* a shorter name that has no figures: "Feed::$headlines" */
    const char *where;   /* a path or a place in the source, or null */
    const char *remedy;  /* full sentences, or null */
    const char *path;    /* the path to `node`, or null */
    struct write_sites sites;

    uint64_t bytes, count; /* `count` is of the things that `what` counts; 0 if it counts none */
    uint64_t malloc_bytes; /* the part of `bytes` that is malloc's */
    uint64_t bytes_before, count_before;

    /* These two are valid only with the capture that the findings were made from. */
    node_id node;   /* an example, or NO_NODE */
    uint32_t group; /* for cycles, the index in their grouping; otherwise NO_GROUP */
};

static inline int64_t finding_change(const struct finding *finding)
{
    return (int64_t)(finding->bytes - finding->bytes_before);
}

/* One shape's part of a finding of cycles. */
struct finding_shape {
    uint64_t hash, key, bytes, cycles;
};

struct findings {
    /* Largest first. After a comparison, largest growth first, and with the findings that are gone. */
    VECTOR(struct finding) list;

    /* What a later comparison needs. */
    record_list classes;
    VECTOR(struct finding_shape) shapes;

    struct names names;
    bool failed; /* memory ran out */
};

/* The analyses that the findings are made from. The arrays are indexed by liveness; only garbage and
 * suspected cycles are read. */
struct findings_source {
    struct live_heap live;
    const struct accounts *accounts;
    const struct malloc_claims *claims;
    const struct grouping *groupings;
    const struct cut_advice *cut_advice;
    const block_list *blocks;
    const struct progress *progress;
};

/* If `earlier` is not null, holders are chosen by their growth since then, and each finding has its earlier
 * figures. The caller must call findings_deinit even on failure. */
bool findings_init(const struct findings_source *source, const struct findings *earlier,
                   struct findings *findings, struct error *error);
void findings_deinit(struct findings *findings);
