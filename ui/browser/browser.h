/* The browser's state, and the operations on it. Each tab has a history of pages, and shows the last page. */
#pragma once

#include "ui/browser/page.h"
#include "ui/browser/screen.h"
#include "ui/browser/worker.h"

/* A search scans the loaded rows itself, and hands each range of other rows to the worker. */
struct search {
    struct query query; /* the last query submitted, which `n` and `N` repeat */
    bool shown;         /* the query's matches are highlighted */
    bool typing;
    struct text typed;

    uint64_t serial; /* identifies the search in progress; 0 if there is none */
    bool backward;
    uint64_t next, left; /* the next row to test, and how many rows remain to be tested */
};

struct browser {
    struct worker worker;
    VECTOR(struct page) history[TAB_COUNT];
    size_t tab;
    uint64_t last_serial;

    struct text headline;
    struct text notice; /* shown in place of the hints until the next key */
    bool notice_is_error;
    struct search search;
    VECTOR(int) typeahead; /* type-ahead: keys that wait for the rows they act on to load */
    bool capture_wanted, quitting;
};

struct page *browser_page(const struct browser *browser);

/* The size of the screen area that shows the page, and the screen row where that area starts. */
struct extent body_extent(void);
int body_start(void);
/* The width to wrap running text at. */
size_t text_columns(void);

/* Opens a page in the current tab. Returns false if memory ran out. */
bool browser_open(struct browser *browser, struct route route);
void browser_back(struct browser *browser);
/* Marks the page as needing a new document. The result of any job already running for it is discarded. */
void browser_invalidate(struct browser *browser, struct page *page);
void browser_invalidate_all(struct browser *browser);

__attribute__((format(printf, 3, 4))) void browser_notice(struct browser *browser, bool is_error,
                                                          const char *format, ...);

/* ---- jobs.c: gives the worker the job that the screen needs most, and applies the results ---- */

/* Applies the result of a finished job, and starts the next job needed. Waits briefly for a job that has just
 * started, so that quick jobs never show a progress meter. */
void jobs_run(struct browser *browser);

/* Whether the user is waiting for the worker. */
bool jobs_pending(const struct browser *browser);

/* Cancels the work that the user is waiting for. */
void jobs_cancel(struct browser *browser);

/* Cancels a capture that is under way, and waits until it has ended. */
void jobs_end_capture(struct browser *browser);

/* ---- keys.c: the key bindings, and the page that lists them ---- */

void handle_key(struct browser *browser, int key);
/* Handles the first type-ahead key, if the rows that it acts on have loaded. Returns whether it did. */
bool handle_typeahead(struct browser *browser);

/* Ctrl-C closes the search prompt if it is open, or else cancels pending work, or else quits the browser. */
void handle_interrupt(struct browser *browser);

void compose_keys(struct document *document);

/* The object that `w` and `m` act on: the page's own on an object page, and otherwise the object under the
 * cursor. Null if there is none. */
const struct route *selected_object(const struct page *page);

/* ---- search.c: the `/` prompt, and stepping from match to match with wrap-around ---- */

void search_begin_typing(struct browser *browser);
void search_type(struct browser *browser, int key);

/* Starts a search from the row after the cursor, or from the row before it if `backward` is set. */
void search_step(struct browser *browser, bool backward);

/* Continues the search through loaded rows. Returns true, and fills `job`, if the worker must take over. */
bool search_continue(struct browser *browser, struct job *job);
void search_apply_result(struct browser *browser, const struct job *job);

/* ---- paint.c, paint_body.c: drawing, which never uses the session and so never waits for a job ---- */

void paint(const struct browser *browser);

/* These draw a page's body. `marked` is text to highlight wherever it occurs, or null. paint_rows returns
 * whether a row was truncated at the screen's edge. */
bool paint_rows(const struct page *page, const char *marked);
void paint_grid(const struct page *page);
