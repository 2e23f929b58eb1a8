#include "inspector/target/budget.h"

#include "inspector/target/procfs.h"

#include <limits.h>
#include <stdio.h>
#include <string.h>

struct cgroup_version {
    const char *mount, *limit, *usage;
    const char *cache_keys[2]; /* in memory.stat: page cache, which the kernel gives back when asked */
};

static const struct cgroup_version version_1 = {"/sys/fs/cgroup/memory",
                                                "memory.limit_in_bytes",
                                                "memory.usage_in_bytes",
                                                {"\ntotal_inactive_file ", "\ntotal_active_file "}};
static const struct cgroup_version version_2 = {
    "/sys/fs/cgroup", "memory.max", "memory.current", {"\ninactive_file ", "\nactive_file "}};

/* The number that follows `key` in a file; false if there is none, as for a limit of "max". */
static bool read_number(const char *folder, const char *name, const char *key, uint64_t *number)
{
    char path[PATH_MAX], *end = NULL;
    struct text contents = {0};
    const char *at = NULL;
    if (snprintf(path, sizeof path, "%s/%s", folder, name) < PATH_MAX && read_whole_file(path, &contents) &&
        (at = strstr(text_string(&contents), key))) {
        at += strlen(key);
        *number = strtoull(at, &end, 10);
    }
    bool found = end != at;
    text_deinit(&contents);
    return found;
}

static void apply_cgroup(const char *folder, const struct cgroup_version *version, struct budget *budget)
{
    uint64_t limit, used;
    if (!read_number(folder, version->limit, "", &limit) || limit >= INT64_MAX / 2 ||
        !read_number(folder, version->usage, "", &used))
        return;
    for (size_t i = 0; i < 2; i++) {
        uint64_t cache;
        if (read_number(folder, "memory.stat", version->cache_keys[i], &cache))
            used -= cache < used ? cache : used;
    }
    uint64_t left = limit > used ? limit - used : 0;
    if (left < budget->bytes)
        *budget = (struct budget){left, "the cgroup's memory limit"};
}

/* In a container only the end of our path is mounted, so each ancestor is tried, down to the mount itself. */
static void apply_hierarchy(const char *root, const struct cgroup_version *version, char *group,
                            struct budget *budget)
{
    for (char *cut = group + strlen(group); cut; cut = strrchr(group, '/')) {
        char folder[PATH_MAX];
        *cut = '\0';
        if (snprintf(folder, sizeof folder, "%s%s%s", root, version->mount, group) < PATH_MAX)
            apply_cgroup(folder, version, budget);
    }
}

struct budget memory_budget(const char *root)
{
    struct budget budget = {UINT64_MAX, "the machine's free memory"};
    uint64_t kilobytes;
    if (read_number(root, "proc/meminfo", "MemAvailable:", &kilobytes))
        budget.bytes = kilobytes * 1024;

    char path[PATH_MAX];
    struct text groups = {0};
    snprintf(path, sizeof path, "%s/proc/self/cgroup", root);
    char *rest = read_whole_file(path, &groups) ? groups.data : NULL;
    for (char *line; (line = strsep(&rest, "\n"));) {
        strsep(&line, ":");
        const char *controllers = strsep(&line, ":");
        if (line && (!*controllers || strstr(controllers, "memory")))
            apply_hierarchy(root, *controllers ? &version_1 : &version_2, line, &budget);
    }
    text_deinit(&groups);
    return budget;
}
