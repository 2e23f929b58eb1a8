/* Writes a capture in other tools' formats. The caller must check the stream for write errors. */
#pragma once

#include "inspector/inspection.h"

#include <stdio.h>

struct drawing {
    bool live;      /* add the cycles that are still reachable */
    uint64_t limit; /* the most groups to draw of each liveness */
    uint64_t drawn, left_out;
};

/* The cycle groups with their cuts, for Graphviz. */
bool export_dot(struct inspection *inspection, struct drawing *drawing, FILE *stream, struct error *error);

/* A treemap of the findings, and the cycle groups with their cuts, for a web browser. */
bool export_html(struct inspection *inspection, struct drawing *drawing, FILE *stream, struct error *error);

/* Every node and edge, in V8's format, for Chrome DevTools. */
bool export_heapsnapshot(struct inspection *inspection, FILE *stream, struct error *error);
