/* A document is the content of a page. It owns all of its text and has no pointers into a capture, so it can
 * be drawn while the worker uses the session. Only a range of a long table's rows is loaded at a time. A
 * zeroed document is empty. */
#pragma once

#include "ui/browser/route.h"
#include "ui/browser/styles.h"

struct row {
    size_t text; /* the offset of the row's text in its section's `text` */
    enum style style;
    uint8_t plain; /* how many leading bytes are drawn without the style */
    struct route leads_to;
    enum symbol symbol; /* in a grid */
    uint8_t percent;    /* in a grid of blocks */
};

struct section {
    const char *command, *list; /* the command and table key that give the rows; null for running text */
    struct row header;          /* a table's header row */
    uint64_t total;             /* the number of rows, loaded or not, without the header */
    uint64_t first;             /* the index of the first loaded row */
    VECTOR(struct row) rows;
    struct text text; /* the rows' texts, each ending in a NUL */
};

/* A grid has one section. Each of its rows is a cell, and the row's text describes that cell. */
enum layout { LAYOUT_ROWS, LAYOUT_BLOCKS, LAYOUT_LINES };

struct document {
    struct text title;
    enum layout layout;
    struct text caption; /* above a grid */
    VECTOR(struct section) sections;
    uint64_t focus; /* the row where the cursor starts; 0 lets the page choose */
    bool failed;    /* memory ran out */
};

void section_deinit(struct section *section);
void document_deinit(struct document *document);

/* Adds a row of running text. */
void document_add(struct document *document, struct row row, const char *text);
__attribute__((format(printf, 3, 4))) void document_format(struct document *document, struct row row,
                                                           const char *format, ...);
/* Adds running text, wrapped at `columns`. Only the first of the rows keeps the link. */
void document_add_wrapped(struct document *document, struct row row, const char *text, size_t columns);
/* Adds a blank row, unless it would be the first row or follow another blank row. */
void document_add_gap(struct document *document);

void document_begin_table(struct document *document, const char *command, const char *list,
                          const char *header);
void document_add_to_table(struct document *document, struct row row, const char *text);

/* Returns null if the document is empty. */
struct section *document_last_section(const struct document *document);

/* The number of rows. Rows are numbered consecutively through all sections, table headers included. */
uint64_t document_height(const struct document *document);

struct row_ref {
    struct section *section; /* null past the end */
    bool is_header;
    uint64_t index;        /* among the section's rows */
    const struct row *row; /* null if the row is not loaded */
    const char *text;      /* null if the row is not loaded */
};

struct row_ref document_row_at(const struct document *document, uint64_t number);
