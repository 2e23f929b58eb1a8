/* A spool is a scratch file that holds an image's pages in place of our memory. The image loads a page from
 * it when a reader asks for that page. */
#pragma once

#include "inspector/target/image_internal.h"

bool spool_create(const char *folder, struct spool **spool, struct error *error);
void spool_destroy(struct spool *spool);

/* Fails unless the spool's disk has room for this many bytes. */
bool spool_check_room(const struct spool *spool, uint64_t bytes, struct error *error);
/* Whether the spool takes memory after all, as on a tmpfs. */
bool spool_is_in_memory(const struct spool *spool);

/* Several threads may write at once. The pages are not yet valid. A failure is kept for spool_check. */
bool spool_write(struct spool *spool, struct page_run run, const uint8_t *bytes);
/* False if memory ran out. */
bool spool_mark_valid(struct spool *spool, struct page_run run);
bool spool_has(const struct spool *spool, address_t page);
/* Gives back the disk space of pages that will not be read again. */
void spool_release(struct spool *spool, struct page_run run);

/* Fails if any read or write has. */
bool spool_check(const struct spool *spool, struct error *error);

/* The part of adopt_copy for an image with a spool. */
bool spool_adopt_copy(struct image *image, const run_list *plan, const run_list *unreadable);

/* Reads pages of a region from the spool, and from the image's source where the spool lacks them. */
bool spool_load(struct image *image, const struct region *region, struct page_run run, uint8_t *into);

/* region_list_held and region_held_bytes, for an image with a spool. */
bool spool_list_held(const struct image *image, const struct region *region, run_list *runs);
void spool_read_held(const struct image *image, const struct region *region, struct page_run run,
                     uint8_t *into);
