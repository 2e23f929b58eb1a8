#include "inspector/pool_target.h"

#include "inspector/readers.h"
#include "inspector/target/process.h"
#include "inspector/target/procfs.h"

#include <string.h>

bool probe_server(int32_t pid, struct server_probe *probe, struct error *error)
{
    struct process *process;
    if (!process_open(pid, &process, error))
        return false;
    struct image *image = process_lazy_image(process, error);
    bool found = image && server_probe_for(image, probe, error);
    process_close(process);
    return found;
}

static bool is_worker(const struct server_probe *probe, const char *command_line)
{
    return strncmp(command_line, probe->worker_title, strlen(probe->worker_title)) == 0;
}

bool pool_scope_of_process(int32_t id, struct pool_scope *scope, struct error *error)
{
    struct server_probe probe;
    struct task_status status;
    struct text line = {0};
    bool found =
        probe_server(id, &probe, error) &&
        ((procfs_status(id, &status) && process_command_line(id, &line)) || fail_process_gone(id, error));
    if (found)
        *scope = (struct pool_scope){.pid = status.process_id,
                                     .is_master = !is_worker(&probe, text_string(&line))};
    text_deinit(&line);
    return found;
}

/* The match that is the parent of all others, or null. */
static const struct process_match *common_parent(const match_list *matches)
{
    for (size_t i = 0; i < matches->count; i++) {
        size_t children = 0;
        for (size_t j = 0; j < matches->count; j++)
            children += matches->items[j].parent == matches->items[i].pid;
        if (children + 1 == matches->count)
            return &matches->items[i];
    }
    return NULL;
}

static bool are_alike(const match_list *matches)
{
    const struct process_match *first = matches->items;
    for (size_t i = 1; i < matches->count; i++) {
        if (matches->items[i].parent != first->parent ||
            strcmp(matches->items[i].command_line, first->command_line) != 0)
            return false;
    }
    return matches->count > 0;
}

/* Any one worker may be exiting. */
static bool probe_any(const match_list *matches, struct server_probe *probe, struct error *error)
{
    for (size_t i = 0; i < matches->count; i++) {
        const struct process_match *match = &matches->items[i];
        if (probe_server(match->pid, probe, error))
            return true;
        if (process_is_same(match->pid, match->start_time))
            break;
    }
    return false;
}

bool pool_scope_of_matches(const char *pattern, const match_list *matches, struct pool_scope *scope,
                           struct error *error)
{
    struct server_probe probe;
    const struct process_match *first = matches->items, *parent = common_parent(matches);
    if (are_alike(matches)) {
        if (!probe_any(matches, &probe, error))
            return false;
        if (is_worker(&probe, first->command_line)) {
            *scope =
                (struct pool_scope){.pid = first->parent, .is_master = true, .title = first->command_line};
            return true;
        }
    }
    return parent ? pool_scope_of_process(parent->pid, scope, error)
                  : fail_match_count(pattern, matches, error);
}
