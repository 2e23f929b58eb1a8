/* A command's result, as text or as JSON. A command writes both forms, and the form that was not requested is
 * dropped. `say` writes text, json.h writes JSON, and table.h writes both. All text is escaped here. */
#pragma once

#include "inspector/base/figure.h"
#include "ui/output/sink.h"

struct report {
    struct sink sink;
    bool json;
    bool one_line; /* JSON is written without line breaks */
    bool stopped;  /* the sink accepts no more lines, so a long loop can end early */

    struct text line, escaped;
    struct link link;
    struct role role;   /* applies to all following lines, until it is set again */
    uint32_t depth;     /* how many JSON objects and arrays are open */
    uint64_t populated; /* a bit for each depth that has a member */
    uint64_t arrays;    /* a bit for each depth that is an array */
};

/* Returns false if memory ran out while the report was written. */
bool report_deinit(struct report *report);

/* Writes one line of text. */
__attribute__((format(printf, 2, 3))) void say(struct report *report, const char *format, ...);
__attribute__((format(printf, 3, 4))) void say_as(struct report *report, enum line_style style,
                                                  const char *format, ...);
void say_blank_line(struct report *report);
/* Word-wraps `sentences` into lines that each start with `indent` spaces. Null writes nothing. */
void say_wrapped(struct report *report, int indent, const char *sentences);
/* Attaches a link to the next line. */
void report_link(struct report *report, struct link link);

/* Sends a warning line, even in a JSON report. */
void report_warning(struct report *report, const char *warning);

/* Sends `report->line`, which must already be escaped, to the sink and clears it. */
void report_send(struct report *report, enum line_style style);
