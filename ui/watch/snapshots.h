/* Saves a snapshot when a process passes the size of --over, within caps on their number and on disk. It
 * never deletes one. */
#pragma once

#include "inspector/watcher.h"

struct snapshot_folder {
    const char *path;
    uint64_t over_bytes;
    uint64_t most_files, most_bytes; /* these count the snapshots of earlier watches too */
};

/* Makes the folder if it is missing, and checks that it can be written to. */
bool snapshot_folder_prepare(const struct snapshot_folder *folder, struct error *error);

/* A snapshot is due when the process passes the size, and again whenever it has grown by another quarter. If
 * one is saved, its path is appended to `saved`. */
bool snapshot_if_due(const struct snapshot_folder *folder, struct watched *process,
                     struct inspection *inspection, struct text *saved, struct error *error);
