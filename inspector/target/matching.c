#include "inspector/target/matching.h"

#include "inspector/target/procfs.h"

#include <dirent.h>
#include <errno.h>
#include <regex.h>
#include <string.h>
#include <unistd.h>

#define PREFIX "name:"

enum { ANCESTOR_LIMIT = 256 };

const char *target_pattern(const char *name)
{
    return strncmp(name, PREFIX, strlen(PREFIX)) == 0 ? name + strlen(PREFIX) : NULL;
}

/* The second field of /proc/PID/stat is a name in parentheses, which may hold any character. */
bool process_start_time(int32_t pid, uint64_t *start_time)
{
    enum { NAME_FIELD = 2, START_TIME_FIELD = 22 };
    struct text stat = {0};
    const char *space = procfs_read(pid, "stat", &stat) ? strrchr(text_string(&stat), ')') : NULL;
    bool alive = space && space[1] && space[2] != 'Z' && space[2] != 'X';
    for (int field = NAME_FIELD; alive && field < START_TIME_FIELD; field++)
        alive = (space = strchr(space + 1, ' ')) != NULL;
    if (alive)
        *start_time = strtoull(space, NULL, 10);
    text_deinit(&stat);
    return alive;
}

bool process_is_same(int32_t pid, uint64_t start_time)
{
    uint64_t now;
    return process_start_time(pid, &now) && now == start_time;
}

/* A process that sets its own title pads it with NULs or spaces. */
bool process_command_line(int32_t pid, struct text *line)
{
    if (!procfs_read(pid, "cmdline", line))
        return false;
    for (size_t i = 0; i < line->length; i++) {
        if (!line->data[i])
            line->data[i] = ' ';
    }
    while (line->length && line->data[line->length - 1] == ' ')
        line->data[--line->length] = '\0';
    return line->length > 0;
}

static bool is_ancestor(int32_t pid)
{
    struct task_status status = {.parent = getppid()};
    for (int i = 0; i < ANCESTOR_LIMIT && status.parent != pid; i++) {
        if (!procfs_status(status.parent, &status))
            return false;
    }
    return status.parent == pid;
}

/* A wrapper has the pattern among its own arguments, so it would always match. The pattern itself is not
 * looked for, since a shell's command line has it quoted. Any other ancestor may well be the target. */
static bool is_unknot_or_wrapper(const struct task_status *status, const char *own_name, const char *line)
{
    const char *command = strstr(line, own_name);
    return strcmp(status->name, own_name) == 0 || strcmp(status->name, "unknot") == 0 ||
           (command && strstr(command, PREFIX)) || (strstr(line, PREFIX) && is_ancestor(status->process_id));
}

/* The start time is read first and checked last, so that all facts are of one process. False if memory ran
 * out. */
static bool add_if_matching(int32_t pid, const regex_t *regex, const char *own_name, match_list *matches)
{
    struct text line = {0};
    struct task_status status;
    uint64_t start_time;
    bool matching = process_start_time(pid, &start_time) && process_command_line(pid, &line) &&
                    regexec(regex, line.data, 0, NULL, 0) == 0 && procfs_status(pid, &status) &&
                    !is_unknot_or_wrapper(&status, own_name, line.data) && process_is_same(pid, start_time);
    char *copy = matching ? strdup(line.data) : NULL;
    bool kept = copy && VECTOR_PUSH(matches, (struct process_match){pid, status.parent, start_time, copy});
    bool enough_memory = !line.failed && kept == matching;
    if (!kept)
        free(copy);
    text_deinit(&line);
    return enough_memory;
}

static int compare_ids(const void *a, const void *b)
{
    return COMPARE(((const struct process_match *)a)->pid, ((const struct process_match *)b)->pid);
}

static bool list_matches(const regex_t *regex, match_list *matches, struct error *error)
{
    struct task_status self;
    DIR *folder = procfs_status(getpid(), &self) ? opendir("/proc") : NULL;
    if (!folder)
        return FAIL(error, "cannot list the processes in /proc: %s; check that it is mounted",
                    strerror(errno));
    bool complete = true;
    for (const struct dirent *entry; complete && (entry = readdir(folder));) {
        int32_t pid = (int32_t)strtol(entry->d_name, NULL, 10);
        complete = pid <= 0 || add_if_matching(pid, regex, self.name, matches);
    }
    closedir(folder);
    VECTOR_SORT(matches, compare_ids);
    return complete || FAIL_MEMORY(error);
}

bool processes_matching(const char *pattern, match_list *matches, struct error *error)
{
    match_list_deinit(matches);
    if (!*pattern)
        return FAIL_AS(error, ERROR_USAGE, PREFIX " needs a regular expression, as in " PREFIX "worker.php");
    regex_t regex;
    int fault = regcomp(&regex, pattern, REG_EXTENDED | REG_NOSUB);
    if (fault) {
        char reason[96];
        regerror(fault, &regex, reason, sizeof reason);
        return FAIL_AS(error, ERROR_USAGE,
                       "'%.200s' is not a POSIX extended regular expression: %s; put \\ before a character "
                       "that stands for itself",
                       pattern, reason);
    }
    bool listed = list_matches(&regex, matches, error);
    regfree(&regex);
    if (!listed)
        match_list_deinit(matches);
    return listed;
}

void match_list_deinit(match_list *matches)
{
    for (size_t i = 0; i < matches->count; i++)
        free(matches->items[i].command_line);
    VECTOR_FREE(matches);
}

/* The end of a long command line says most: that is where the script and its arguments are. */
static void append_match(struct text *list, const struct process_match *match, size_t shown)
{
    size_t length = strlen(match->command_line), skipped = length > shown ? length - shown : 0;
    text_format(list, "%s%d (%s", list->length ? ", " : "", match->pid, skipped ? "..." : "");
    text_append_escaped(list, match->command_line + skipped, length - skipped);
    text_append(list, ")");
}

bool fail_match_count(const char *pattern, const match_list *matches, struct error *error)
{
    enum { LIST_BYTES = 440, SHORTEST_LINE = 40, ENTRY_BYTES = sizeof ", 4194304 (...)" };
    if (!matches->count)
        return FAIL(error,
                    "no process has a command line that matches '%.200s'; `ps -eo pid,args` shows those that "
                    "can be seen from here",
                    pattern);
    size_t share = LIST_BYTES / matches->count, listed = 0, length = 0;
    struct text list = {0};
    for (; listed < matches->count; listed++, length = list.length) {
        append_match(&list, &matches->items[listed],
                     share > SHORTEST_LINE + ENTRY_BYTES ? share - ENTRY_BYTES : SHORTEST_LINE);
        if (list.length > LIST_BYTES && listed)
            break;
    }
    struct text more = {0};
    if (listed < matches->count)
        text_format(&more, ", and %zu more", matches->count - listed);
    error_set(error, ERROR_FAILED, "%zu processes match '%.80s'; give one id, or a narrower pattern: %.*s%s",
              matches->count, pattern, (int)length, text_string(&list), text_string(&more));
    text_deinit(&list);
    text_deinit(&more);
    return false;
}
