/* The parts that findings.c puts together. Each adds the findings of some kinds, and sets `failed` in them if
 * memory runs out. */
#pragma once

#include "inspector/analysis/findings.h"
#include "inspector/analysis/holder_rows.h"
#include "inspector/base/figure.h"
#include "inspector/graph/reader.h"

/* Copies the finding and its text. It drops a finding that has no bytes, and had none. */
void findings_add(struct findings *findings, struct finding finding);

/* A finding that is about no value. Its key is made from its subject. */
static inline struct finding plain_finding(enum finding_kind kind, const char *subject, uint64_t bytes)
{
    return (struct finding){.kind = kind,
                            .key = hash_text(kind, subject),
                            .what = subject,
                            .subject = subject,
                            .row = NO_ROW,
                            .bytes = bytes,
                            .node = NO_NODE,
                            .group = NO_GROUP};
}

/* ---- holder_findings.c ---- */

/* Sets `subjects[N]` to the subject of row N, or leaves it null. */
void add_holder_findings(const struct findings_source *source, const struct holder_rows *rows,
                         const uint32_t *class_of, const char **subjects, struct findings *findings);

/* ---- cycle_findings.c ---- */

void add_cycle_findings(const struct findings_source *source, enum liveness liveness,
                        struct findings *findings);

/* ---- owner_findings.c: the runtime's own memory, and malloc's that no value claims ---- */

bool add_owner_findings(const struct findings_source *source, struct findings *findings, struct error *error);

/* ---- mapping_findings.c: stacks, variables, and memory that was not walked ---- */

void add_mapping_findings(const struct findings_source *source, struct findings *findings);

/* ---- unused_findings.c ---- */

/* Names the holder that a live value belongs to, or returns null. */
typedef const char *holder_namer(const void *context, node_id node);

bool add_unused_findings(const struct findings_source *source, holder_namer *name_holder, const void *context,
                         struct findings *findings, struct error *error);
