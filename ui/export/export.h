/* A capture in other tools' formats. A failed write is left for the caller to find in the stream. */
#pragma once

#include "inspector/inspection.h"

#include <stdio.h>

struct drawing {
    bool live;      /* add the cycles that are still reachable */
    uint64_t limit; /* on the groups of each kind */
    uint64_t drawn, left_out;
};

/* The cycle groups with their cuts, for Graphviz. */
bool export_dot(struct inspection *inspection, struct drawing *drawing, FILE *stream, struct error *error);

/* Every node and edge, in V8's format, for Chrome DevTools. */
bool export_heapsnapshot(struct inspection *inspection, FILE *stream, struct error *error);
