#include "inspector/base/budget.h"

#include "inspector/base/clock.h"
#include "inspector/base/text.h"

#include <limits.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

enum {
    /* Left free for what is not checked: small allocations, page tables, and the pages of our own code. */
    MARGIN = 8 << 20,
    MARGIN_DIVISOR = 32, /* the margin also includes this fraction of each reservation */
    /* Up to this many more bytes may be admitted before the limits are read again. */
    CREDIT_LIMIT = 8 << 20,
    /* A refusal is cached for this long, because a caller may retry for each node before it gives up. */
    REFUSAL_CACHE_NS = 50 * NS_PER_MS,
};

static struct {
    pthread_mutex_t lock;
    struct reservation *reservations;
    uint64_t credit, refused_ns;
    struct shortage shortage;
} accounting = {.lock = PTHREAD_MUTEX_INITIALIZER};

struct cgroup_version {
    const char *mount, *usage;
    const char *limits[2];     /* past memory.high, the kernel slows the whole cgroup down and swaps it out */
    const char *cache_keys[2]; /* in memory.stat: page cache, which the kernel gives back when asked */
};

static const struct cgroup_version version_1 = {"/sys/fs/cgroup/memory",
                                                "memory.usage_in_bytes",
                                                {"memory.limit_in_bytes"},
                                                {"\ntotal_inactive_file ", "\ntotal_active_file "}};
static const struct cgroup_version version_2 = {"/sys/fs/cgroup",
                                                "memory.current",
                                                {"memory.max", "memory.high"},
                                                {"\ninactive_file ", "\nactive_file "}};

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
    uint64_t limit = UINT64_MAX, used;
    for (size_t i = 0; i < 2 && version->limits[i]; i++) {
        uint64_t setting;
        if (read_number(folder, version->limits[i], "", &setting) && setting < limit)
            limit = setting;
    }
    if (limit >= INT64_MAX / 2 || !read_number(folder, version->usage, "", &used))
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

/* A container mounts only the last part of our cgroup's path, so every ancestor is tried, up to the mount
 * point itself. */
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

static uint64_t untouched_bytes(struct reservation *reservation)
{
    size_t page = (size_t)sysconf(_SC_PAGESIZE);
    uint8_t resident[4096];
    uint64_t untouched = 0;
    for (size_t at = 0; at < reservation->bytes; at += sizeof resident * page) {
        size_t pages = (reservation->bytes - at) / page;
        pages = pages < sizeof resident ? pages : sizeof resident;
        bool known = mincore((uint8_t *)reservation + at, pages * page, resident) == 0;
        for (size_t i = 0; i < pages; i++)
            untouched += known && resident[i] & 1 ? 0 : page;
    }
    return untouched;
}

static bool renew_credit(uint64_t bytes)
{
    if (accounting.shortage.needed && clock_now_ns() - accounting.refused_ns < REFUSAL_CACHE_NS)
        return false;
    uint64_t needed = bytes + MARGIN;
    for (struct reservation *each = accounting.reservations; each; each = each->next)
        needed += untouched_bytes(each) + each->bytes / MARGIN_DIVISOR;
    struct budget budget = memory_budget("");
    if (needed > budget.bytes) {
        accounting.shortage = (struct shortage){needed, budget};
        accounting.refused_ns = clock_now_ns();
        return false;
    }
    uint64_t spare = budget.bytes - needed;
    accounting.credit = bytes + (spare < CREDIT_LIMIT ? spare : CREDIT_LIMIT);
    return true;
}

bool budget_admit(uint64_t bytes)
{
    pthread_mutex_lock(&accounting.lock);
    bool admitted = bytes <= accounting.credit || (bytes <= INT64_MAX && renew_credit(bytes));
    accounting.credit -= admitted ? bytes : 0;
    pthread_mutex_unlock(&accounting.lock);
    return admitted;
}

void budget_reserve(struct reservation *reservation)
{
    pthread_mutex_lock(&accounting.lock);
    reservation->next = accounting.reservations;
    accounting.reservations = reservation;
    pthread_mutex_unlock(&accounting.lock);
}

void budget_release(struct reservation *reservation)
{
    pthread_mutex_lock(&accounting.lock);
    struct reservation **link = &accounting.reservations;
    while (*link != reservation)
        link = &(*link)->next;
    *link = reservation->next;
    pthread_mutex_unlock(&accounting.lock);
}

bool budget_take_shortage(struct shortage *shortage)
{
    pthread_mutex_lock(&accounting.lock);
    *shortage = accounting.shortage;
    accounting.shortage.needed = 0;
    pthread_mutex_unlock(&accounting.lock);
    return shortage->needed > 0;
}
