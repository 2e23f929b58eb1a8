/* Tests the browser's cursor on seeded random documents, in windows of every small size. */
#include "ui/browser/page.h"
#include "ui/output/width.h"

#include <locale.h>
#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <string.h>

#include <cmocka.h>

enum { SEEDS = 500, MOVES = 60 };

static int below(unsigned *seed, int bound)
{
    return rand_r(seed) % bound;
}

/* Text with a few links, and tables of which only some rows are loaded. */
static struct document random_document(unsigned seed, size_t columns)
{
    struct document document = {0};
    for (int parts = 1 + below(&seed, 12); parts--;) {
        if (below(&seed, 4)) {
            struct row row = {.leads_to.kind = below(&seed, 3) ? ROUTE_NONE : ROUTE_OBJECT,
                              .leads_to.node = (node_id)parts};
            document_add_wrapped(&document, row, "a few words that take more rows in a narrow window",
                                 columns);
            continue;
        }
        document_begin_table(&document, "show", "fields", "head");
        for (int rows = 1 + below(&seed, 5); rows--;)
            document_add_to_table(&document, (struct row){.leads_to.node = (node_id)parts}, "row");
        document_last_section(&document)->total += (uint64_t)below(&seed, 40);
    }
    return document;
}

static struct page random_page(unsigned seed, struct extent body)
{
    struct page page = {0};
    struct document document = random_document(seed, 10);
    page_show(&page, &document, body);
    return page;
}

static void the_cursor_stays_in_view_and_clear_of_the_header(void **state)
{
    (void)state;
    for (unsigned first = 0; first < SEEDS; first++) {
        unsigned seed = first;
        struct extent body = {1 + below(&seed, 12), 1 + below(&seed, 90)};
        struct page page = random_page(first, body);
        for (int i = 0; i < MOVES; i++) {
            page_move(&page, (enum motion)below(&seed, TO_END + 1), body);
            assert_in_range(page.cursor, page.top + (page.top && body.rows > 1),
                            page.top + (uint64_t)body.rows - 1);
            assert_true(page.cursor < document_height(&page.document));
        }
        document_deinit(&page.document);
    }
}

static void walk(struct page *page, enum motion motion, struct extent body)
{
    uint64_t height = document_height(&page->document);
    bool *visited = test_calloc(height, sizeof *visited), *seen = test_calloc(height, sizeof *seen);
    for (uint64_t i = 0; i <= 2 * height; i++, page_move(page, motion, body)) {
        visited[page->cursor] = true;
        for (uint64_t row = page->top; row < page->top + (uint64_t)body.rows && row < height; row++)
            seen[row] = true;
    }
    for (uint64_t row = 0; row < height; row++)
        assert_true(seen[row] && (visited[row] || !row_is_selectable(document_row_at(&page->document, row))));
    test_free(visited);
    test_free(seen);
}

static void arrows_show_every_row_and_visit_every_selectable_one(void **state)
{
    (void)state;
    for (unsigned seed = 0; seed < SEEDS; seed++) {
        struct extent body = {1 + (int)(seed % 12), 80};
        struct page page = random_page(seed, body);
        page_move(&page, TO_START, body);
        walk(&page, DOWN, body);
        walk(&page, UP, body);
        document_deinit(&page.document);
    }
}

static void the_cursor_keeps_its_row_when_text_is_rewrapped(void **state)
{
    (void)state;
    for (unsigned seed = 0; seed < SEEDS; seed++) {
        struct extent body = {8, 80};
        struct page page = random_page(seed, body);
        for (unsigned i = 0; i < seed % 30; i++)
            page_move(&page, DOWN, body);
        struct row_ref before = document_row_at(&page.document, page.cursor);
        if (row_is_selectable(before) && before.row) {
            node_id part = before.row->leads_to.node;
            bool in_table = before.section->list;
            struct document wider = random_document(seed, 30);
            page_show(&page, &wider, body);
            struct row_ref after = document_row_at(&page.document, page.cursor);
            assert_true(after.row && after.row->leads_to.node == part &&
                        (!in_table || after.index == before.index));
        }
        document_deinit(&page.document);
    }
}

static void assert_wrapped_as(const char *text, size_t columns, const char *expected)
{
    struct text pieces = {0};
    for (struct wrapper wrapper = {.rest = text, .columns = columns}; wrapper_next(&wrapper, &pieces);)
        text_append(&pieces, "|");
    assert_string_equal(text_string(&pieces), expected);
    text_deinit(&pieces);
}

static void text_is_wrapped_by_display_width(void **state)
{
    (void)state;
    assert_wrapped_as("", 5, "|");
    assert_wrapped_as("  one two three", 9, "  one two|  three|");
    assert_wrapped_as("unbreakable", 4, "unbr|eaka|ble|");
    assert_int_equal(display_width("a倉"), strlen("a\\u{5009}"));
    assert_non_null(setlocale(LC_CTYPE, "C.UTF-8"));
    assert_int_equal(display_width("a倉e\u0301"), 4);
    assert_wrapped_as("東京の倉庫", 5, "東京|の倉|庫|");
    assert_wrapped_as("東京", 1, "東|京|");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_cursor_stays_in_view_and_clear_of_the_header),
        cmocka_unit_test(arrows_show_every_row_and_visit_every_selectable_one),
        cmocka_unit_test(the_cursor_keeps_its_row_when_text_is_rewrapped),
        cmocka_unit_test(text_is_wrapped_by_display_width),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
