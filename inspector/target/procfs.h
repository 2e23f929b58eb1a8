/* What /proc says of a process. Where a function fails, errno says why. */
#pragma once

#include "inspector/base/text.h"
#include "inspector/base/vector.h"
#include "inspector/target/image.h"

#include <limits.h>

struct task_status {
    char name[16];
    char state;
    int32_t process_id, parent, tracer;
    int32_t own_id; /* its id in its own pid namespace */
    uint32_t user, effective_user, group, effective_group, threads;
    uint64_t switches;        /* context switches, voluntary and involuntary */
    uint64_t used_bytes;      /* in memory or in swap */
    uint64_t anonymous_bytes; /* RssAnon, and what is in swap */
    uint64_t capabilities;    /* the effective set */
    bool kernel_thread, seccomp, shadow_stack;
    bool has_pinned_pages;     /* which a device or io_uring may write to directly */
    bool has_signal_to_handle; /* one is pending that it has a handler for, and does not block */
    bool has_memory;           /* a thread loses its address space early in its exit */
};

/* Takes the id of a process or of any thread. */
bool procfs_status(int32_t id, struct task_status *status);

/* Whether the process shares pages copy-on-write, as after a fork. True where the kernel does not say. */
bool procfs_shares_anonymous_pages(int32_t id);

typedef VECTOR(int32_t) id_list;

/* Replaces the contents of `threads` with the ids of the process's threads. */
bool procfs_threads(int32_t pid, id_list *threads);
size_t procfs_children(int32_t pid, int32_t *children, size_t limit);

/* A process's open files in /proc. The kernel checks permission when they are opened, so they go on working
 * after the process has changed its user. They are tied to one address space: after an exit or an exec, reads
 * fail rather than see another program. Any but `memory` may be -1. */
struct process_files {
    int memory, pagemap, maps, root;
    char program[PATH_MAX];
};

bool process_files_open(int32_t id, struct process_files *files);
void process_files_duplicate(const struct process_files *files, struct process_files *copy);
void process_files_close(struct process_files *files);

struct maps {
    VECTOR(struct mapping) mappings;
    struct text text; /* the mappings' paths point into this text */
};

/* Replaces what `maps` holds. */
bool procfs_maps(const struct process_files *files, struct maps *maps);
void maps_deinit(struct maps *maps);

/* Removes the " (deleted)" that the kernel appends to the path of a deleted file. */
void strip_deleted_mark(char *path);

/* Opens /proc/ID/NAME to read; -1 on failure. */
int procfs_open(int32_t id, const char *name);
/* The same, with O_WRONLY or O_RDWR. */
int procfs_open_as(int32_t id, const char *name, int access);

/* Replaces `contents` with those of /proc/ID/NAME. */
bool procfs_read(int32_t id, const char *name, struct text *contents);

/* Opens a path that a target chose, to read; -1 unless it is a regular file. A FIFO or a device is never
 * opened. */
int open_regular_file(const char *path);
