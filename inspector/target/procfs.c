#include "inspector/target/procfs.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

enum { PROC_PATH = 96 };

static bool read_to_end(int file, struct text *contents)
{
    if (file < 0)
        return false;
    char piece[8192];
    ssize_t got;
    text_clear(contents);
    while ((got = read(file, piece, sizeof piece)) > 0)
        text_append_bytes(contents, piece, (size_t)got);
    int cause = contents->failed ? ENOMEM : errno;
    close(file);
    errno = cause;
    return got == 0 && !contents->failed;
}

bool read_whole_file(const char *path, struct text *contents)
{
    return read_to_end(open(path, O_RDONLY | O_CLOEXEC), contents);
}

int procfs_open(int32_t id, const char *name)
{
    char path[PROC_PATH];
    snprintf(path, sizeof path, "/proc/%d/%s", id, name);
    return open(path, O_RDONLY | O_CLOEXEC);
}

int open_regular_file(const char *path)
{
    int handle = open(path, O_PATH | O_CLOEXEC), file = -1;
    if (handle < 0)
        return -1;
    struct stat facts;
    if (fstat(handle, &facts) == 0 && S_ISREG(facts.st_mode)) {
        char same_file[PROC_PATH];
        snprintf(same_file, sizeof same_file, "/proc/self/fd/%d", handle);
        file = open(same_file, O_RDONLY | O_CLOEXEC | O_NONBLOCK);
    }
    close(handle);
    return file;
}

/* The `position`th number after `key`, or the last if there are fewer; 0 if there is none. */
static uint64_t number_after(const char *status, const char *key, int base, unsigned position)
{
    const char *at = strstr(status, key);
    uint64_t number = 0;
    for (at = at ? at + strlen(key) : ""; *at == '\t' && position > 0; position--) {
        char *end;
        number = strtoull(at, &end, base);
        at = end;
    }
    return number;
}

bool procfs_status(int32_t id, struct task_status *status)
{
    enum { INNERMOST = 64 };
    struct text contents = {0};
    bool found = read_to_end(procfs_open(id, "status"), &contents);
    const char *text = text_string(&contents), *state = strstr(text, "\nState:\t");
    if (found && state) {
        *status = (struct task_status){
            .state = state[strlen("\nState:\t")],
            .process_id = (int32_t)number_after(text, "\nTgid:", 10, 1),
            .parent = (int32_t)number_after(text, "\nPPid:", 10, 1),
            .tracer = (int32_t)number_after(text, "\nTracerPid:", 10, 1),
            .own_id = (int32_t)number_after(text, "\nNSpid:", 10, INNERMOST),
            .user = (uint32_t)number_after(text, "\nUid:", 10, 1),
            .effective_user = (uint32_t)number_after(text, "\nUid:", 10, 2),
            .threads = (uint32_t)number_after(text, "\nThreads:", 10, 1),
            .capabilities = number_after(text, "\nCapEff:", 16, 1),
            .seccomp = number_after(text, "\nSeccomp:", 10, 1) != 0,
            .has_memory = strstr(text, "\nVmSize:") != NULL,
            .kernel_thread = number_after(text, "\nKthread:", 10, 1) != 0,
        };
        if (!status->own_id)
            status->own_id = id;
        sscanf(text, "Name:\t%15[^\n]", status->name);
    }
    int cause = found ? ESRCH : errno;
    text_deinit(&contents);
    errno = cause;
    return found && state;
}

static bool list_numbered(const char *path, id_list *ids)
{
    DIR *folder = opendir(path);
    bool complete = folder != NULL;
    ids->count = 0;
    for (const struct dirent *entry; complete && (entry = readdir(folder));) {
        int32_t id = (int32_t)strtol(entry->d_name, NULL, 10);
        complete = id <= 0 || VECTOR_PUSH(ids, id);
    }
    if (folder)
        closedir(folder);
    return complete;
}

bool procfs_threads(int32_t pid, id_list *threads)
{
    char path[PROC_PATH];
    snprintf(path, sizeof path, "/proc/%d/task", pid);
    return list_numbered(path, threads);
}

/* Not every kernel has /proc/PID/task/TID/children, so this asks each process for its parent. */
size_t procfs_children(int32_t pid, int32_t *children, size_t limit)
{
    id_list everyone = {0};
    size_t count = 0;
    list_numbered("/proc", &everyone);
    for (size_t i = 0; i < everyone.count && count < limit; i++) {
        struct task_status status;
        if (procfs_status(everyone.items[i], &status) && status.parent == pid && status.state != 'Z')
            children[count++] = everyone.items[i];
    }
    VECTOR_FREE(&everyone);
    return count;
}

void strip_deleted_mark(char *path)
{
    static const char mark[] = " (deleted)";
    size_t length = strlen(path);
    if (length >= sizeof mark && strcmp(path + length - (sizeof mark - 1), mark) == 0)
        path[length - (sizeof mark - 1)] = '\0';
}

/* "start-end rwxp offset major:minor inode   path" */
static bool parse_mapping(char *line, struct mapping *mapping)
{
    uint64_t start = strtoull(line, &line, 16);
    if (*line != '-')
        return false;
    uint64_t end = strtoull(line + 1, &line, 16);
    if (strnlen(line, 6) < 6)
        return false;
    *mapping = (struct mapping){
        .start = address_of(start),
        .size = end - start,
        .readable = line[1] == 'r',
        .writable = line[2] == 'w',
        .executable = line[3] == 'x',
        .shared = line[4] == 's',
    };
    mapping->file_offset = strtoull(line + 5, &line, 16);
    for (int field = 0; field < 2; field++) {
        line += strspn(line, " ");
        line += strcspn(line, " ");
    }
    line += strspn(line, " ");
    strip_deleted_mark(line);
    mapping->path = line;
    return end > start;
}

bool procfs_maps(int32_t id, struct maps *maps)
{
    maps->mappings.count = 0;
    if (!read_to_end(procfs_open(id, "maps"), &maps->text))
        return false;
    uint64_t previous_end = 0;
    for (char *rest = maps->text.length ? maps->text.data : NULL, *line; (line = strsep(&rest, "\n"));) {
        struct mapping mapping;
        /* The file is read in pieces, between which a running process may merge what we have seen. */
        if (!parse_mapping(line, &mapping) || mapping.start.raw + mapping.size <= previous_end)
            continue;
        if (mapping.start.raw < previous_end) {
            mapping.size -= previous_end - mapping.start.raw;
            mapping.start = address_of(previous_end);
        }
        previous_end = mapping.start.raw + mapping.size;
        if (!VECTOR_PUSH(&maps->mappings, mapping))
            return false;
    }
    return true;
}

void maps_deinit(struct maps *maps)
{
    VECTOR_FREE(&maps->mappings);
    text_deinit(&maps->text);
}
