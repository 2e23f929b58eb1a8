/* Files with no name, for data that does not fit in memory. Only we can read one, and it goes when we do. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

/* $TMPDIR, or else /var/tmp or /tmp. Null if none of them can be written to. */
const char *scratch_folder(void);

/* -1, with errno set, on failure. */
int scratch_file_open(const char *folder);

/* Whether the file's contents take memory, as on a tmpfs. */
bool file_is_in_memory(int file);

uint64_t free_bytes_beside(int file);

/* Writes all of the bytes, or returns false with errno set. */
bool write_at(int file, uint64_t offset, const void *bytes, uint64_t size);

/* Call this after each write, with a counter that starts at 0. A page that is waiting for the disk cannot be
 * reclaimed, and counts against a cgroup's limit, so this keeps such pages few. */
void limit_unwritten_pages(int file, uint64_t written, _Atomic uint64_t *total);
