/* The image source for a running process. It reads from the process only the pages that are resident there,
 * since reading any other would add it to the process's memory. The rest come from the mapped file. */
#pragma once

#include "inspector/target/image_internal.h"
#include "inspector/target/procfs.h"

/* An empty image of process `pid`, reached through `thread`. It keeps its own duplicates of the files. */
struct image *live_image_create(int32_t pid, int32_t thread, const struct process_files *files);

/* For a forked process that may soon exit: lets its parent stand in for it, in reads of the files and the
 * shared memory that both have mapped. Does nothing if the parent cannot be read. */
void live_image_add_parent(struct image *image, int32_t parent);
