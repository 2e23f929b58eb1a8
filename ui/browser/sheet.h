/* What a page shows. A sheet owns all of its text and points into no capture, so it can be drawn while the
 * session is at work. Of a long table it holds only a window of rows. A zeroed sheet is empty. */
#pragma once

#include "ui/browser/looks.h"
#include "ui/browser/topic.h"

struct row {
    size_t text; /* its place in the section's */
    enum look look;
    uint8_t plain; /* how many of its first bytes do without the look */
    struct topic leads_to;
    enum symbol symbol; /* in a grid */
    uint8_t percent;    /* in a grid of blocks */
};

struct section {
    const char *command, *list; /* where a table's rows come from; null for running text */
    struct row head;            /* of a table */
    uint64_t total;             /* of rows, without the head */
    uint64_t first;             /* the number of the first one that is here */
    VECTOR(struct row) rows;
    struct text text; /* each ends in a NUL */
};

/* In a grid, each row of the one section is a cell, and its text describes it. */
enum layout { LAYOUT_ROWS, LAYOUT_BLOCKS, LAYOUT_LINES };

struct sheet {
    struct text title;
    enum layout layout;
    struct text caption; /* above a grid */
    VECTOR(struct section) sections;
    uint64_t focus; /* where the cursor starts; 0 for wherever suits */
    bool failed;    /* memory ran out */
};

void section_deinit(struct section *section);
void sheet_deinit(struct sheet *sheet);

/* Adds a row of running text. */
void sheet_add(struct sheet *sheet, struct row row, const char *text);
__attribute__((format(printf, 3, 4))) void sheet_format(struct sheet *sheet, struct row row,
                                                        const char *format, ...);
/* Several, if the text is wider than `columns`. Only the first leads anywhere. */
void sheet_add_wrapped(struct sheet *sheet, struct row row, const char *text, size_t columns);
/* A blank row, unless it would be the first or follow another. */
void sheet_add_gap(struct sheet *sheet);

void sheet_begin_table(struct sheet *sheet, const char *command, const char *list, const char *head);
void sheet_add_to_table(struct sheet *sheet, struct row row, const char *text);

/* Null in an empty sheet. */
struct section *sheet_last(const struct sheet *sheet);

/* A sheet's rows are numbered through all of its sections, heads included. */
uint64_t sheet_height(const struct sheet *sheet);

struct spot {
    struct section *section; /* null past the end */
    bool is_head;
    uint64_t index;        /* among the section's rows */
    const struct row *row; /* null if it is outside the window */
    const char *text;      /* likewise */
};

struct spot sheet_spot(const struct sheet *sheet, uint64_t number);
