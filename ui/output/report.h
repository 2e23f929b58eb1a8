/* A command's result, as text or as JSON. A command says both, and the one that was not asked for is
 * dropped: `say` is for text, json.h for JSON, and table.h for both at once. All text is escaped here. */
#pragma once

#include "ui/output/figure.h"
#include "ui/output/sink.h"

struct report {
    struct sink sink;
    bool json;
    bool stopped; /* the sink wants no more, so a long loop may as well end */

    struct text line, escaped;
    struct link link;
    struct role role;   /* of the lines to come, until it is set again */
    uint32_t depth;     /* of JSON's brackets */
    uint64_t populated; /* a bit for each depth that has a member */
    uint64_t arrays;    /* and for each that is an array */
};

/* False if memory ran out on the way. */
bool report_deinit(struct report *report);

/* One line. */
__attribute__((format(printf, 2, 3))) void say(struct report *report, const char *format, ...);
__attribute__((format(printf, 3, 4))) void say_as(struct report *report, enum line_style style,
                                                  const char *format, ...);
void say_nothing(struct report *report);
/* Sentences, broken into lines that each start with `indent` spaces. Null says nothing. */
void say_wrapped(struct report *report, int indent, const char *sentences);
/* Links the next line. */
void report_link(struct report *report, struct link link);

/* With JSON too. */
void report_warning(struct report *report, const char *warning);

/* Sends `line`, which is printable already, and clears it. */
void report_send(struct report *report, enum line_style style);
