#include "ui/browser/browser.h"

#include <stdio.h>
#include <string.h>

enum { CONTINUATION_MASK = 0xc0, CONTINUATION = 0x80 };

void search_begin_typing(struct browser *browser)
{
    browser->search.typing = true;
    text_clear(&browser->search.typed);
}

/* The query is escaped in the same way as text from the heap, so that the two can be compared. */
static void submit(struct browser *browser)
{
    struct search *search = &browser->search;
    struct text escaped = {0};
    text_append_escaped(&escaped, text_string(&search->typed), search->typed.length);
    if (escaped.length)
        snprintf(search->query.text, sizeof search->query.text, "%s", text_string(&escaped));
    text_deinit(&escaped);
    search->typing = false;
    search_step(browser, false);
}

static void drop_character(struct text *typed)
{
    while (typed->length && (typed->data[--typed->length] & CONTINUATION_MASK) == CONTINUATION)
        continue;
    typed->data[typed->length] = '\0';
}

void search_type(struct browser *browser, int key)
{
    struct search *search = &browser->search;
    if (key == PRESSED_ENTER)
        submit(browser);
    else if (key == PRESSED_ESCAPE || (key == PRESSED_BACKSPACE && !search->typed.length))
        search->typing = false;
    else if (key == PRESSED_BACKSPACE)
        drop_character(&search->typed);
    else if (key == CONTROL('u'))
        text_clear(&search->typed);
    else if (key >= ' ' && key < PRESSED_ENTER && search->typed.length + 1 < QUERY_LIMIT)
        text_append_bytes(&search->typed, &(char){(char)key}, 1);
}

static void advance(struct search *search, uint64_t rows, uint64_t height)
{
    search->next = (search->backward ? search->next + height - rows : search->next + rows) % height;
    search->left -= rows;
}

void search_step(struct browser *browser, bool backward)
{
    struct search *search = &browser->search;
    if (!*search->query.text) {
        browser_notice(browser, false, "Nothing to look for yet: / starts a search.");
        return;
    }
    search->shown = true;
    search->serial = ++browser->last_serial;
    search->backward = backward;
    search->left = NOT_FOUND;
}

static void jump_to_match(struct browser *browser, uint64_t row)
{
    struct page *page = browser_page(browser);
    if (row == page->cursor)
        browser_notice(browser, false, "This is the only match.");
    else if ((row > page->cursor) == browser->search.backward)
        browser_notice(browser, false, "The search went on from the %s.",
                       browser->search.backward ? "end" : "start");
    page_jump(page, row, body_extent());
    browser->search.serial = 0;
}

bool search_continue(struct browser *browser, struct job *job)
{
    struct search *search = &browser->search;
    const struct page *page = browser_page(browser);
    uint64_t height = document_height(&page->document);
    /* The search's start is set here, because the page may have had no document when the search began. */
    if (search->left == NOT_FOUND) {
        search->next = page->cursor;
        search->left = height ? height + 1 : 0;
        if (height)
            advance(search, 1, height);
    }
    for (; search->left; advance(search, 1, height)) {
        struct row_ref ref = document_row_at(&page->document, search->next);
        if (!ref.is_header && (!ref.row || lists_objects(ref.section->command))) {
            uint64_t count = search->backward ? ref.index + 1 : ref.section->total - ref.index;
            count = count < search->left ? count : search->left;
            *job = (struct job){
                .kind = JOB_SEARCH, .page = search->serial, .route = page->route, .query = search->query};
            job->query.backward = search->backward;
            job->range = (struct row_range){ref.section->command, ref.section->list,
                                            search->backward ? ref.index + 1 - count : ref.index, count};
            return true;
        }
        if (!ref.is_header && strcasestr(ref.text, search->query.text)) {
            jump_to_match(browser, search->next);
            return false;
        }
    }
    browser_notice(browser, true, "Not found on this page: %s", search->query.text);
    search->serial = 0;
    return false;
}

void search_apply_result(struct browser *browser, const struct job *job)
{
    struct search *search = &browser->search;
    const struct document *document = &browser_page(browser)->document;
    if (job->page != search->serial)
        return;
    if (!job->done) {
        browser_notice(browser, true, "The search ended: %s.", job->error.message);
        search->serial = 0;
    } else if (job->found == NOT_FOUND) {
        advance(search, job->range.count, document_height(document));
    } else {
        jump_to_match(browser, search->next - document_row_at(document, search->next).index + job->found);
    }
}
