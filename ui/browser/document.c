#include "ui/browser/document.h"

#include "ui/output/width.h"

#include <string.h>

void section_deinit(struct section *section)
{
    VECTOR_FREE(&section->rows);
    text_deinit(&section->text);
}

void document_deinit(struct document *document)
{
    for (size_t i = 0; i < document->sections.count; i++)
        section_deinit(&document->sections.items[i]);
    VECTOR_FREE(&document->sections);
    text_deinit(&document->title);
    text_deinit(&document->caption);
    *document = (struct document){0};
}

struct section *document_last_section(const struct document *document)
{
    return document->sections.count ? &document->sections.items[document->sections.count - 1] : NULL;
}

static bool keep_text(struct section *section, struct row *row, const char *text)
{
    row->text = section->text.length;
    text_append_bytes(&section->text, text, strlen(text) + 1);
    return !section->text.failed;
}

void document_add_to_table(struct document *document, struct row row, const char *text)
{
    struct section *section = document_last_section(document);
    document->failed =
        document->failed || !section || !keep_text(section, &row, text) || !VECTOR_PUSH(&section->rows, row);
    if (!document->failed)
        section->total++;
}

void document_begin_table(struct document *document, const char *command, const char *list,
                          const char *header)
{
    struct section table = {.command = command, .list = list, .header.style = STYLE_COLUMNS};
    document->failed = document->failed || !keep_text(&table, &table.header, header) ||
                       !VECTOR_PUSH(&document->sections, table);
    if (document->failed)
        section_deinit(&table);
}

void document_add(struct document *document, struct row row, const char *text)
{
    if (!document->sections.count || document_last_section(document)->list)
        document->failed |= !VECTOR_PUSH(&document->sections, (struct section){0});
    document_add_to_table(document, row, text);
}

void document_format(struct document *document, struct row row, const char *format, ...)
{
    struct text text = {0};
    va_list arguments;
    va_start(arguments, format);
    text_vformat(&text, format, arguments);
    va_end(arguments);
    document->failed |= text.failed;
    document_add(document, row, text_string(&text));
    text_deinit(&text);
}

void document_add_wrapped(struct document *document, struct row row, const char *text, size_t columns)
{
    struct wrapper wrapper = {.rest = text, .columns = columns};
    struct text piece = {0};
    for (; wrapper_next(&wrapper, &piece); text_clear(&piece)) {
        document_add(document, row, text_string(&piece));
        row.leads_to.kind = ROUTE_NONE;
    }
    document->failed |= piece.failed;
    text_deinit(&piece);
}

void document_add_gap(struct document *document)
{
    const struct section *last = document_last_section(document);
    if (last && !document->failed &&
        (last->list || last->text.data[last->rows.items[last->rows.count - 1].text]))
        document_add(document, (struct row){0}, "");
}

static uint64_t height_of(const struct section *section)
{
    return section->total + (section->list != NULL);
}

uint64_t document_height(const struct document *document)
{
    uint64_t height = 0;
    for (size_t i = 0; i < document->sections.count; i++)
        height += height_of(&document->sections.items[i]);
    return height;
}

struct row_ref document_row_at(const struct document *document, uint64_t number)
{
    for (size_t i = 0; i < document->sections.count; i++) {
        struct section *section = &document->sections.items[i];
        if (number >= height_of(section)) {
            number -= height_of(section);
            continue;
        }
        struct row_ref ref = {.section = section, .is_header = section->list && !number};
        ref.index = section->list && number ? number - 1 : number;
        if (ref.is_header)
            ref.row = &section->header;
        else if (ref.index - section->first < section->rows.count)
            ref.row = &section->rows.items[ref.index - section->first];
        ref.text = ref.row ? section->text.data + ref.row->text : NULL;
        return ref;
    }
    return (struct row_ref){0};
}
