#include "inspector/launch/unread.h"

#include <string.h>

void unread_processes_add(struct unread_processes *unread, int32_t pid, const char *command,
                          const char *reason)
{
    for (size_t i = 0; i < unread->list.count; i++) {
        if (unread->list.items[i].pid == pid && strcmp(unread->list.items[i].command, command) == 0)
            return;
    }
    struct unread_process process = {pid, strdup(command), strdup(reason)};
    if (process.command && process.reason && VECTOR_PUSH(&unread->list, process))
        return;
    free(process.command);
    free(process.reason);
    unread->unlisted++;
}

void unread_processes_deinit(struct unread_processes *unread)
{
    for (size_t i = 0; i < unread->list.count; i++) {
        free(unread->list.items[i].command);
        free(unread->list.items[i].reason);
    }
    VECTOR_FREE(&unread->list);
}
