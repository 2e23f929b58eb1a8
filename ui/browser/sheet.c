#include "ui/browser/sheet.h"

#include "ui/output/width.h"

#include <string.h>

void section_deinit(struct section *section)
{
    VECTOR_FREE(&section->rows);
    text_deinit(&section->text);
}

void sheet_deinit(struct sheet *sheet)
{
    for (size_t i = 0; i < sheet->sections.count; i++)
        section_deinit(&sheet->sections.items[i]);
    VECTOR_FREE(&sheet->sections);
    text_deinit(&sheet->title);
    text_deinit(&sheet->caption);
    *sheet = (struct sheet){0};
}

struct section *sheet_last(const struct sheet *sheet)
{
    return sheet->sections.count ? &sheet->sections.items[sheet->sections.count - 1] : NULL;
}

static bool keep_text(struct section *section, struct row *row, const char *text)
{
    row->text = section->text.length;
    text_append_bytes(&section->text, text, strlen(text) + 1);
    return !section->text.failed;
}

void sheet_add_to_table(struct sheet *sheet, struct row row, const char *text)
{
    struct section *section = sheet_last(sheet);
    sheet->failed =
        sheet->failed || !section || !keep_text(section, &row, text) || !VECTOR_PUSH(&section->rows, row);
    if (!sheet->failed)
        section->total++;
}

void sheet_begin_table(struct sheet *sheet, const char *command, const char *list, const char *head)
{
    struct section table = {.command = command, .list = list, .head.look = LOOK_COLUMNS};
    sheet->failed =
        sheet->failed || !keep_text(&table, &table.head, head) || !VECTOR_PUSH(&sheet->sections, table);
    if (sheet->failed)
        section_deinit(&table);
}

void sheet_add(struct sheet *sheet, struct row row, const char *text)
{
    if (!sheet->sections.count || sheet_last(sheet)->list)
        sheet->failed |= !VECTOR_PUSH(&sheet->sections, (struct section){0});
    sheet_add_to_table(sheet, row, text);
}

void sheet_format(struct sheet *sheet, struct row row, const char *format, ...)
{
    struct text text = {0};
    va_list arguments;
    va_start(arguments, format);
    text_vformat(&text, format, arguments);
    va_end(arguments);
    sheet->failed |= text.failed;
    sheet_add(sheet, row, text_string(&text));
    text_deinit(&text);
}

void sheet_add_wrapped(struct sheet *sheet, struct row row, const char *text, size_t columns)
{
    struct wrapper wrapper = {.rest = text, .columns = columns};
    struct text piece = {0};
    for (; wrapper_next(&wrapper, &piece); text_clear(&piece)) {
        sheet_add(sheet, row, text_string(&piece));
        row.leads_to.kind = TOPIC_NONE;
    }
    sheet->failed |= piece.failed;
    text_deinit(&piece);
}

void sheet_add_gap(struct sheet *sheet)
{
    const struct section *last = sheet_last(sheet);
    if (last && !sheet->failed &&
        (last->list || last->text.data[last->rows.items[last->rows.count - 1].text]))
        sheet_add(sheet, (struct row){0}, "");
}

static uint64_t height_of(const struct section *section)
{
    return section->total + (section->list != NULL);
}

uint64_t sheet_height(const struct sheet *sheet)
{
    uint64_t height = 0;
    for (size_t i = 0; i < sheet->sections.count; i++)
        height += height_of(&sheet->sections.items[i]);
    return height;
}

struct spot sheet_spot(const struct sheet *sheet, uint64_t number)
{
    for (size_t i = 0; i < sheet->sections.count; i++) {
        struct section *section = &sheet->sections.items[i];
        if (number >= height_of(section)) {
            number -= height_of(section);
            continue;
        }
        struct spot spot = {.section = section, .is_head = section->list && !number};
        spot.index = section->list && number ? number - 1 : number;
        if (spot.is_head)
            spot.row = &section->head;
        else if (spot.index - section->first < section->rows.count)
            spot.row = &section->rows.items[spot.index - section->first];
        spot.text = spot.row ? section->text.data + spot.row->text : NULL;
        return spot;
    }
    return (struct spot){0};
}
