/* Writes findings, for `top`, `diff` and the other commands that list them. */
#pragma once

#include "ui/commands/parts.h"

struct finding_list_style {
    const char *key;
    bool shows_change; /* the findings are from a comparison, and those that did not change are left out */
    const struct graph *linked; /* the graph that the findings' nodes are in, or null for no links */
};

/* Writes the ranked list, as text and under the style's key. */
void report_findings(struct report *report, const struct request *request, const struct findings *findings,
                     const struct finding_list_style *style);

/* Adds a finding's keys to the open JSON object. */
void json_finding(struct report *report, const struct finding *finding, bool shows_change);

/* Appends `what`, with the change of its count: "Feed::$headlines, 60 DOMElement (+30)". */
void append_finding_change(struct text *text, const struct finding *finding);

/* The lines that follow a finding's own: where it is, the lines that write to it, and perhaps the remedy. */
void say_finding_details(struct report *report, int indent, const struct finding *finding, bool with_remedy);
