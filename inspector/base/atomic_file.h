/* Writes a file whole or not at all. The new contents have no name until they are safely on disk, so a
 * full disk, a failure or SIGKILL leaves no half file and spoils no older one.
 *
 * A symbolic link is followed. A pipe, a device, or the file that is already our standard output or
 * error is written as it is, since it cannot be replaced. */
#pragma once

#include "inspector/base/error.h"

#include <limits.h>
#include <stdint.h>
#include <stdio.h>
#include <sys/types.h>

/* The stream points to this struct, so the struct must not move while the file is open. */
struct atomic_file {
    FILE *stream; /* write here; errors may be left for the commit to notice */
    int file;
    bool is_standard_output; /* if so, the caller should print nothing else there */
    _Atomic uint64_t written_bytes;
    int write_errno;          /* errno of the first write that failed */
    const char *path;         /* as the caller gave it; not owned */
    char target[PATH_MAX];    /* the final path, or empty when writing in place */
    char temp_path[PATH_MAX]; /* the temporary path before the rename, or empty */
};

/* The file ends up with no more permissions than `mode`, the umask and any older file of that name allow. */
bool atomic_file_open(struct atomic_file *atomic_file, const char *path, mode_t mode, struct error *error);

/* Every opened file must be committed or abandoned. Abandoning a closed or zeroed file does nothing. */
bool atomic_file_commit(struct atomic_file *atomic_file, struct error *error);
void atomic_file_abandon(struct atomic_file *atomic_file);
