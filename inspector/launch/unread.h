/* The processes of a launch in which a heap may have ended unread, each with the reason. */
#pragma once

#include "inspector/base/vector.h"

#include <stdint.h>

struct unread_process {
    int32_t pid;
    char *command, *reason;
};

/* A zeroed list is empty. */
struct unread_processes {
    VECTOR(struct unread_process) list;
    uint64_t unlisted; /* for lack of memory */
};

/* Copies the text. A process is listed once, with the first reason. */
void unread_processes_add(struct unread_processes *unread, int32_t pid, const char *command,
                          const char *reason);
void unread_processes_deinit(struct unread_processes *unread);
