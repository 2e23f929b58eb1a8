/* What /proc says of a process. Where a function fails, errno says why. */
#pragma once

#include "inspector/base/text.h"
#include "inspector/base/vector.h"
#include "inspector/target/image.h"

struct task_status {
    char name[16];
    char state;
    int32_t process_id, parent, tracer;
    int32_t own_id; /* in its own pid namespace */
    uint32_t user, effective_user, threads;
    uint64_t capabilities; /* the effective ones */
    bool kernel_thread, seccomp;
    bool has_memory; /* which a thread gives up early as it exits */
};

/* Takes the id of a process or of any thread. */
bool procfs_status(int32_t id, struct task_status *status);

typedef VECTOR(int32_t) id_list;

/* Replaces what the list holds. */
bool procfs_threads(int32_t pid, id_list *threads);
size_t procfs_children(int32_t pid, int32_t *children, size_t limit);

struct maps {
    VECTOR(struct mapping) mappings;
    struct text text; /* their paths point into this */
};

/* Replaces what `maps` holds. */
bool procfs_maps(int32_t id, struct maps *maps);
void maps_deinit(struct maps *maps);

/* Cuts off the mark that the kernel puts after the path of a file that is gone. */
void strip_deleted_mark(char *path);

/* Opens /proc/ID/NAME to read; -1 on failure. */
int procfs_open(int32_t id, const char *name);

/* Replaces `contents` with those of a file whose size is not known beforehand. */
bool read_whole_file(const char *path, struct text *contents);

/* Opens a path that a target chose, to read; -1 unless it is a regular file. A FIFO or a device is never
 * opened. */
int open_regular_file(const char *path);
