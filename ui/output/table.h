/* A table: aligned columns in text, and an array of objects in JSON. Add a cell for each column in order; the
 * last column's cell ends the row. */
#pragma once

#include "ui/output/report.h"

enum { COLUMN_LIMIT = 24 };

enum alignment { LEFT, RIGHT };

/* A list of columns ends with a zeroed entry. */
struct column {
    const char *key;     /* null for a column that only text has */
    const char *heading; /* null for a column that only JSON has */
    enum alignment alignment;
};

struct table {
    struct report *report;
    const char *key;
    const struct column *columns;
    size_t column_count, next_column;

    /* Text rows are buffered here, a screenful or more at a time, so that column widths can be measured. */
    struct text cells; /* the cells' texts, each ending in a NUL */
    VECTOR(struct link) rows;
    struct link link;
    size_t widths[COLUMN_LIMIT];
    bool header_sent;
};

void table_begin(struct table *table, struct report *report, const char *key, const struct column *columns);
/* In text, a table without rows shows nothing, and a column without values is left out. */
void table_end(struct table *table);

/* Links the row that is being filled; call it before the last cell. */
void table_link(struct table *table, struct link link);

void cell_absent(struct table *table);
void cell_text(struct table *table, const char *text); /* null is absent */
/* For a column that only JSON has. */
void cell_list(struct table *table, const char *const *items, size_t count);
void cell_count(struct table *table, uint64_t count);
void cell_number(struct table *table, uint64_t number); /* an id or index, so without commas */
void cell_bytes(struct table *table, uint64_t bytes);
void cell_change(struct table *table, int64_t change, bool in_bytes);
void cell_address(struct table *table, address_t address);
void cell_flag(struct table *table, bool flag, const char *if_set);
void cell_share(struct table *table, uint64_t part, uint64_t whole); /* a percentage; in JSON, the part */
