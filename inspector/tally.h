/* Adds up the cycles of many heaps, none of which it keeps.
 *
 * A process may be read again and again while it runs one script, and may have the same garbage each time. So
 * a script in a process counts once, with the most that any of its readings had of each group. What a forked
 * process has from its parent counts for the parent alone. */
#pragma once

#include "inspector/analysis/address_sample.h"
#include "inspector/analysis/baseline.h"
#include "inspector/analysis/group_record.h"
#include "inspector/inspection.h"

/* One script in one process. */
struct tallied_heap {
    int32_t pid;
    const char *command, *script; /* `script` may be null */
    const char *ending;           /* of the reading with the most garbage */
    uint64_t readings;
    struct group_amounts garbage; /* of that reading */
    struct group_amounts acyclic; /* the part of it that no cycle holds */
};

struct tallied_group {
    uint64_t key;
    enum liveness liveness;
    bool is_accepted;           /* by the baseline */
    struct group_record record; /* of its largest reading; after tally_finish, with the figures of all */
    uint32_t largest_heap;
    uint64_t heaps; /* how many have it; set by tally_finish */
};

/* What one heap has of one group. */
struct tally_share {
    uint32_t heap, group;
    struct group_amounts amounts;
    const char *first_cut;
    uint64_t first_frees_bytes, frees_bytes;
};

/* Set `baseline` and `has_live`, and zero the rest. */
struct tally {
    struct baseline *baseline; /* may be null */
    bool has_live;             /* live cycles are added up too */

    VECTOR(struct tallied_heap) heaps;
    VECTOR(struct tallied_group) groups;

    VECTOR(struct tally_share) shares;
    struct index_map by_process, by_heap, by_group, by_share;
    VECTOR(struct address_sample) inherited;
    struct index_map by_inheritor; /* leads from a process and a group to `inherited` */
    struct names names;
};

static inline size_t tally_processes(const struct tally *tally)
{
    return tally->by_process.count;
}

/* `source` gives `pid`, `command`, `script` and `ending`. */
bool tally_add(struct tally *tally, const struct tallied_heap *source, struct inspection *inspection,
               struct error *error);

/* Notes the garbage that a process has as it is forked. */
bool tally_add_inheritance(struct tally *tally, int32_t pid, struct inspection *inspection,
                           struct error *error);

/* Adds up each group, and sorts the groups: those that the baseline lacks first, and then the largest. */
void tally_finish(struct tally *tally);
void tally_deinit(struct tally *tally);
