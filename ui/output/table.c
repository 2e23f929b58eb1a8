#include "ui/output/table.h"

#include "ui/output/json.h"

#include <inttypes.h>
#include <stdio.h>
#include <string.h>

enum { BUFFERED_ROWS = 1000, GAP = 2, WIDEST_PADDED = 60 };

void table_begin(struct table *table, struct report *report, const char *key, const struct column *columns)
{
    *table = (struct table){.report = report, .key = key, .columns = columns};
    while (columns[table->column_count].key || columns[table->column_count].heading)
        table->column_count++;
    json_array(report, key);
}

static size_t width_of(const struct table *table, const char *text)
{
    if (table->report->sink.measure)
        return table->report->sink.measure(text);
    size_t width = 0;
    for (; *text; text++)
        width += ((unsigned char)*text & 0xc0) != 0x80;
    return width;
}

static void widen(struct table *table, size_t column, const char *text)
{
    size_t width = width_of(table, text);
    width = width < WIDEST_PADDED ? width : WIDEST_PADDED;
    table->widths[column] = width > table->widths[column] ? width : table->widths[column];
}

/* Padding is kept pending until text follows it, so that no line has trailing spaces. */
static void put_cell(struct table *table, size_t column, const char *text, size_t *pending_spaces)
{
    if (!table->widths[column])
        return;
    size_t width = width_of(table, text),
           padding = table->widths[column] > width ? table->widths[column] - width : 0;
    bool right = table->columns[column].alignment == RIGHT;
    *pending_spaces += right ? padding : 0;
    if (*text) {
        text_format(&table->report->line, "%*s%s", (int)*pending_spaces, "", text);
        *pending_spaces = 0;
    }
    *pending_spaces += GAP + (right ? 0 : padding);
}

static void send_heading(struct table *table, bool whole)
{
    size_t pending_spaces = 0;
    for (size_t column = 0; column < table->column_count; column++) {
        const char *heading = table->columns[column].heading;
        if (heading && (table->widths[column] || !whole)) {
            widen(table, column, heading);
            put_cell(table, column, heading, &pending_spaces);
        }
    }
    report_send(table->report, LINE_STYLE_COLUMNS);
    table->header_sent = true;
}

static void send_rows(struct table *table, bool last)
{
    table->report->line.failed |= table->cells.failed;
    if (!table->rows.count || table->cells.failed)
        return;
    table->report->role.list = table->key;
    if (!table->header_sent)
        send_heading(table, last);
    const char *cell = table->cells.data;
    for (size_t row = 0; row < table->rows.count; row++) {
        size_t pending_spaces = 0;
        for (size_t column = 0; column < table->column_count; column++) {
            if (!table->columns[column].heading)
                continue;
            put_cell(table, column, cell, &pending_spaces);
            cell += strlen(cell) + 1;
        }
        report_link(table->report, table->rows.items[row]);
        report_send(table->report, LINE_STYLE_PLAIN);
    }
    table->report->role.list = NULL;
    table->rows.count = 0;
    text_clear(&table->cells);
}

void table_end(struct table *table)
{
    send_rows(table, true);
    json_end(table->report);
    text_deinit(&table->cells);
    VECTOR_FREE(&table->rows);
}

void table_link(struct table *table, struct link link)
{
    table->link = link;
}

/* Returns the cell's JSON key, or null if the cell is not written as JSON. */
static const char *begin_cell(struct table *table)
{
    if (!table->next_column)
        json_object(table->report, NULL);
    return table->report->json ? table->columns[table->next_column].key : NULL;
}

static bool wants_text(const struct table *table)
{
    return !table->report->json && table->columns[table->next_column].heading;
}

static void end_cell(struct table *table, const char *text)
{
    if (wants_text(table)) {
        size_t start = table->cells.length;
        text_append_escaped(&table->cells, text, strlen(text));
        text_append_bytes(&table->cells, "", 1);
        if (!table->cells.failed)
            widen(table, table->next_column, table->cells.data + start);
    }
    if (++table->next_column < table->column_count)
        return;
    table->next_column = 0;
    json_end(table->report);
    if (!table->report->json)
        table->cells.failed |= !VECTOR_PUSH(&table->rows, table->link);
    table->link.kind = LINK_NONE;
    if (table->rows.count == BUFFERED_ROWS)
        send_rows(table, false);
}

void cell_absent(struct table *table)
{
    cell_text(table, NULL);
}

void cell_text(struct table *table, const char *text)
{
    const char *key = begin_cell(table);
    if (key)
        json_string(table->report, key, text);
    end_cell(table, text ? text : "");
}

void cell_list(struct table *table, const char *const *items, size_t count)
{
    const char *key = begin_cell(table);
    if (key)
        json_strings(table->report, key, items, count);
    end_cell(table, "");
}

static struct figure plain_figure(uint64_t number)
{
    struct figure figure;
    snprintf(figure.text, sizeof figure.text, "%" PRIu64, number);
    return figure;
}

static void cell_figure(struct table *table, uint64_t number, struct figure (*figure_of)(uint64_t))
{
    const char *key = begin_cell(table);
    if (key)
        json_count(table->report, key, number);
    if (wants_text(table))
        end_cell(table, figure_of(number).text);
    else
        end_cell(table, "");
}

void cell_count(struct table *table, uint64_t count)
{
    cell_figure(table, count, count_figure);
}

void cell_number(struct table *table, uint64_t number)
{
    cell_figure(table, number, plain_figure);
}

void cell_bytes(struct table *table, uint64_t bytes)
{
    cell_figure(table, bytes, bytes_figure);
}

void cell_change(struct table *table, int64_t change, bool in_bytes)
{
    const char *key = begin_cell(table);
    if (key)
        json_change(table->report, key, change);
    end_cell(table, change_figure(change, in_bytes).text);
}

void cell_address(struct table *table, address_t address)
{
    char text[24];
    snprintf(text, sizeof text, "0x%" PRIx64, address.raw);
    cell_text(table, text);
}

void cell_flag(struct table *table, bool flag, const char *if_set)
{
    const char *key = begin_cell(table);
    if (key)
        json_flag(table->report, key, flag);
    end_cell(table, flag ? if_set : "");
}

void cell_share(struct table *table, uint64_t part, uint64_t whole)
{
    const char *key = begin_cell(table);
    if (key)
        json_count(table->report, key, part);
    end_cell(table, PERCENT(part, whole ? whole : 1));
}
