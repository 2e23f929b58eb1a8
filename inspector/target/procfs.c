#include "inspector/target/procfs.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>
#include <unistd.h>

enum { PROC_PATH = 96 };

int procfs_open_as(int32_t id, const char *name, int access)
{
    char path[PROC_PATH];
    snprintf(path, sizeof path, "/proc/%d/%s", id, name);
    return open(path, access | O_CLOEXEC);
}

int procfs_open(int32_t id, const char *name)
{
    return procfs_open_as(id, name, O_RDONLY);
}

bool procfs_read(int32_t id, const char *name, struct text *contents)
{
    char path[PROC_PATH];
    snprintf(path, sizeof path, "/proc/%d/%s", id, name);
    return read_whole_file(path, contents);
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
    for (at = at ? at + strlen(key) : ""; (*at == '\t' || *at == ' ') && position > 0; position--) {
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
    bool found = procfs_read(id, "status", &contents);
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
            .group = (uint32_t)number_after(text, "\nGid:", 10, 1),
            .effective_group = (uint32_t)number_after(text, "\nGid:", 10, 2),
            .switches = number_after(text, "\nvoluntary_ctxt_switches:", 10, 1) +
                        number_after(text, "\nnonvoluntary_ctxt_switches:", 10, 1),
            .used_bytes = (number_after(text, "\nVmRSS:", 10, 1) + number_after(text, "\nVmSwap:", 10, 1) +
                           number_after(text, "\nHugetlbPages:", 10, 1)) *
                          1024,
            .anonymous_bytes =
                (number_after(text, "\nRssAnon:", 10, 1) + number_after(text, "\nVmSwap:", 10, 1)) * 1024,
            .threads = (uint32_t)number_after(text, "\nThreads:", 10, 1),
            .capabilities = number_after(text, "\nCapEff:", 16, 1),
            .seccomp = number_after(text, "\nSeccomp:", 10, 1) != 0,
            .shadow_stack = strstr(text, "\nx86_Thread_features:\tshstk") != NULL,
            .has_pinned_pages = number_after(text, "\nVmPin:", 10, 1) != 0,
            .has_signal_to_handle =
                ((number_after(text, "\nSigPnd:", 16, 1) | number_after(text, "\nShdPnd:", 16, 1)) &
                 number_after(text, "\nSigCgt:", 16, 1) & ~number_after(text, "\nSigBlk:", 16, 1)) != 0,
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

/* Pss_Anon divides each anonymous page among the processes that map it. */
bool procfs_shares_anonymous_pages(int32_t id)
{
    struct text totals = {0};
    bool shares = !procfs_read(id, "smaps_rollup", &totals) ||
                  number_after(text_string(&totals), "\nPss_Anon:", 10, 1) <
                      number_after(text_string(&totals), "\nAnonymous:", 10, 1);
    text_deinit(&totals);
    return shares;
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
    uint32_t major = (uint32_t)strtoul(line, &line, 16);
    if (*line != ':')
        return false;
    mapping->device = makedev(major, (uint32_t)strtoul(line + 1, &line, 16));
    mapping->inode = strtoull(line, &line, 10);
    line += strspn(line, " ");
    strip_deleted_mark(line);
    mapping->path = line;
    return end > start;
}

bool process_files_open(int32_t id, struct process_files *files)
{
    char path[PROC_PATH];
    *files = (struct process_files){procfs_open(id, "mem"), -1, -1, -1, ""};
    if (files->memory < 0)
        return false;
    files->pagemap = procfs_open(id, "pagemap");
    files->maps = procfs_open(id, "maps");
    snprintf(path, sizeof path, "/proc/%d/root", id);
    files->root = open(path, O_PATH | O_CLOEXEC);
    snprintf(path, sizeof path, "/proc/%d/exe", id);
    if (readlink(path, files->program, sizeof files->program - 1) > 0)
        strip_deleted_mark(files->program);
    return true;
}

void process_files_duplicate(const struct process_files *files, struct process_files *copy)
{
    *copy = *files;
    int *descriptors[] = {&copy->memory, &copy->pagemap, &copy->maps, &copy->root};
    for (size_t i = 0; i < sizeof descriptors / sizeof *descriptors; i++)
        *descriptors[i] = fcntl(*descriptors[i], F_DUPFD_CLOEXEC, 0);
}

void process_files_close(struct process_files *files)
{
    int *descriptors[] = {&files->memory, &files->pagemap, &files->maps, &files->root};
    for (size_t i = 0; i < sizeof descriptors / sizeof *descriptors; i++) {
        if (*descriptors[i] >= 0)
            close(*descriptors[i]);
        *descriptors[i] = -1;
    }
}

bool procfs_maps(const struct process_files *files, struct maps *maps)
{
    maps->mappings.count = 0;
    if (lseek(files->maps, 0, SEEK_SET) != 0 || !read_to_end(files->maps, &maps->text))
        return false;
    uint64_t previous_end = 0;
    for (char *rest = maps->text.length ? maps->text.data : NULL, *line; (line = strsep(&rest, "\n"));) {
        struct mapping mapping;
        /* The file is read in pieces, between which a running process may merge mappings that we have already
         * parsed. */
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
