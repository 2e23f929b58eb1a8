/* The browser's state, and what can be done to it. Each tab has a trail of pages, and shows the last. */
#pragma once

#include "ui/browser/page.h"
#include "ui/browser/screen.h"
#include "ui/browser/worker.h"

/* A search goes through the rows at hand, and leaves each stretch of others to the worker. */
struct search {
    struct query query; /* the last one, for the next match */
    bool shown;         /* its matches are marked */
    bool typing;
    struct text typed;

    uint64_t serial; /* of the search in progress, or 0 */
    bool backward;
    uint64_t next, left; /* which row to try, and how many are still to be tried */
};

struct browser {
    struct worker worker;
    VECTOR(struct page) trails[TAB_COUNT];
    size_t tab;
    uint64_t serials;

    struct text headline;
    struct text notice; /* shown in place of the hints until the next key */
    bool notice_is_bad;
    struct search search;
    VECTOR(int) waiting_keys; /* typed ahead of the rows that they are about */
    bool capture_wanted, leaving;
};

struct page *browser_page(const struct browser *browser);

/* The part of the screen that a page has, and the row where that starts. */
struct extent body_extent(void);
int body_start(void);
/* For running text. */
size_t text_columns(void);

/* False if memory ran out. */
bool browser_open(struct browser *browser, struct topic topic);
void browser_back(struct browser *browser);
/* The page needs a new sheet; what was being made for it is of no use. */
void browser_outdate(struct browser *browser, struct page *page);
void browser_outdate_all(struct browser *browser);

__attribute__((format(printf, 3, 4))) void browser_notice(struct browser *browser, bool bad,
                                                          const char *format, ...);
