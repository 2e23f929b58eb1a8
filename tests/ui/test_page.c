/* The browser's cursor, on seeded random sheets in windows of every small size. */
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

/* Text with a few links, and tables of which only some rows are at hand. */
static struct sheet random_sheet(unsigned seed, size_t columns)
{
    struct sheet sheet = {0};
    for (int parts = 1 + below(&seed, 12); parts--;) {
        if (below(&seed, 4)) {
            struct row row = {.leads_to.kind = below(&seed, 3) ? TOPIC_NONE : TOPIC_OBJECT,
                              .leads_to.node = (node_id)parts};
            sheet_add_wrapped(&sheet, row, "a few words that take more rows in a narrow window", columns);
            continue;
        }
        sheet_begin_table(&sheet, "show", "fields", "head");
        for (int rows = 1 + below(&seed, 5); rows--;)
            sheet_add_to_table(&sheet, (struct row){.leads_to.node = (node_id)parts}, "row");
        sheet_last(&sheet)->total += (uint64_t)below(&seed, 40);
    }
    return sheet;
}

static struct page random_page(unsigned seed, struct extent body)
{
    struct page page = {0};
    struct sheet sheet = random_sheet(seed, 10);
    page_show(&page, &sheet, body);
    return page;
}

static void the_cursor_stays_in_view_and_clear_of_the_head(void **state)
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
            assert_true(page.cursor < sheet_height(&page.sheet));
        }
        sheet_deinit(&page.sheet);
    }
}

static void walk(struct page *page, enum motion motion, struct extent body)
{
    uint64_t height = sheet_height(&page->sheet);
    bool *visited = test_calloc(height, sizeof *visited), *seen = test_calloc(height, sizeof *seen);
    for (uint64_t i = 0; i <= 2 * height; i++, page_move(page, motion, body)) {
        visited[page->cursor] = true;
        for (uint64_t row = page->top; row < page->top + (uint64_t)body.rows && row < height; row++)
            seen[row] = true;
    }
    for (uint64_t row = 0; row < height; row++)
        assert_true(seen[row] && (visited[row] || !spot_is_stop(sheet_spot(&page->sheet, row))));
    test_free(visited);
    test_free(seen);
}

static void arrows_show_every_row_and_visit_every_stop(void **state)
{
    (void)state;
    for (unsigned seed = 0; seed < SEEDS; seed++) {
        struct extent body = {1 + (int)(seed % 12), 80};
        struct page page = random_page(seed, body);
        page_move(&page, TO_START, body);
        walk(&page, DOWN, body);
        walk(&page, UP, body);
        sheet_deinit(&page.sheet);
    }
}

static void the_cursor_keeps_its_row_when_text_is_broken_anew(void **state)
{
    (void)state;
    for (unsigned seed = 0; seed < SEEDS; seed++) {
        struct extent body = {8, 80};
        struct page page = random_page(seed, body);
        for (unsigned i = 0; i < seed % 30; i++)
            page_move(&page, DOWN, body);
        struct spot before = sheet_spot(&page.sheet, page.cursor);
        if (spot_is_stop(before) && before.row) {
            node_id part = before.row->leads_to.node;
            bool in_table = before.section->list;
            struct sheet wider = random_sheet(seed, 30);
            page_show(&page, &wider, body);
            struct spot after = sheet_spot(&page.sheet, page.cursor);
            assert_true(after.row && after.row->leads_to.node == part &&
                        (!in_table || after.index == before.index));
        }
        sheet_deinit(&page.sheet);
    }
}

static void assert_broken_as(const char *text, size_t columns, const char *expected)
{
    struct text pieces = {0};
    for (struct wrapper wrapper = {.rest = text, .columns = columns}; wrapper_next(&wrapper, &pieces);)
        text_append(&pieces, "|");
    assert_string_equal(text_string(&pieces), expected);
    text_deinit(&pieces);
}

static void text_is_broken_by_the_columns_that_it_takes(void **state)
{
    (void)state;
    assert_broken_as("", 5, "|");
    assert_broken_as("  one two three", 9, "  one two|  three|");
    assert_broken_as("unbreakable", 4, "unbr|eaka|ble|");
    assert_int_equal(display_width("a倉"), strlen("a\\u{5009}"));
    assert_non_null(setlocale(LC_CTYPE, "C.UTF-8"));
    assert_int_equal(display_width("a倉e\u0301"), 4);
    assert_broken_as("東京の倉庫", 5, "東京|の倉|庫|");
    assert_broken_as("東京", 1, "東|京|");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_cursor_stays_in_view_and_clear_of_the_head),
        cmocka_unit_test(arrows_show_every_row_and_visit_every_stop),
        cmocka_unit_test(the_cursor_keeps_its_row_when_text_is_broken_anew),
        cmocka_unit_test(text_is_broken_by_the_columns_that_it_takes),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
