/* How unknot interprets its environment: ptrace permissions, memory limits and resident pages. Permissions
 * and limits are simulated, because no single test machine has every case. */
#include "graphs.h"
#include "inspector/base/budget.h"
#include "inspector/target/refusal.h"
#include "inspector/target/residency.h"

#include <ftw.h>
#include <linux/capability.h>
#include <stdio.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

static void each_refusal_names_its_cause_and_remedy(void **state)
{
    (void)state;
    const uint64_t ptrace = UINT64_C(1) << CAP_SYS_PTRACE;
    const struct {
        uint32_t us, them;
        uint64_t capabilities;
        int yama;
        const char *cause, *remedy;
    } cases[] = {
        {1000, 1000, 0, 1, "ptrace_scope=1", "unknot run"},
        {1000, 1000, 0, 2, "ptrace_scope=2", "sudo"},
        {0, 1000, ptrace, 3, "ptrace_scope=3", "core file"},
        {1000, 33, 0, 1, "another user (uid 33)", "sudo"},
        {0, 33, 0, 0, "lacks CAP_SYS_PTRACE", "--cap-add=SYS_PTRACE"},
        {33, 33, 0, 0, "not dumpable", "sudo"},
        {0, 0, ptrace, 1, "security module", "on the host"},
    };
    for (size_t i = 0; i < sizeof cases / sizeof *cases; i++) {
        struct refusal refusal = {
            .pid = 4121,
            .target = {.state = 'S',
                       .has_memory = true,
                       .user = cases[i].them,
                       .effective_user = cases[i].them},
            .self = {.user = cases[i].us,
                     .effective_user = cases[i].us,
                     .capabilities = cases[i].capabilities},
            .yama_scope = cases[i].yama,
        };
        struct error error;
        explain_refusal(&refusal, &error);
        assert_ptr_equal(strstr(error.message, "cannot attach to 4121: "), error.message);
        assert_non_null(strstr(error.message, cases[i].cause));
        assert_non_null(strstr(error.message, cases[i].remedy));
    }
}

static void put_file(const char *root, const char *name, const char *contents)
{
    char path[256];
    snprintf(path, sizeof path, "%s/%s", root, name);
    for (char *slash = path + strlen(root); (slash = strchr(slash + 1, '/')); *slash = '/') {
        *slash = '\0';
        mkdir(path, 0700);
    }
    FILE *file = fopen(path, "w");
    assert_true(file && fputs(contents, file) >= 0 && fclose(file) == 0);
}

static int remove_entry(const char *path, const struct stat *facts, int kind, struct FTW *place)
{
    (void)facts, (void)kind, (void)place;
    return remove(path);
}

static void the_budget_is_the_least_that_the_machine_and_each_cgroup_leave(void **state)
{
    (void)state;
    char root[] = "/tmp/unknot-budget-XXXXXX";
    assert_non_null(mkdtemp(root));
    assert_int_equal(memory_budget(root).bytes, UINT64_MAX);
    put_file(root, "proc/meminfo", "MemTotal: 900 kB\nMemAvailable:     100 kB\n");
    assert_int_equal(memory_budget(root).bytes, 102400);

    put_file(root, "proc/self/cgroup", "0::/pod/worker\n");
    put_file(root, "sys/fs/cgroup/pod/worker/memory.max", "max\n");
    put_file(root, "sys/fs/cgroup/pod/worker/memory.current", "10\n");
    put_file(root, "sys/fs/cgroup/pod/memory.max", "50000\n");
    put_file(root, "sys/fs/cgroup/pod/memory.current", "45000\n");
    put_file(root, "sys/fs/cgroup/pod/memory.stat", "anon 40000\ninactive_file 3000\nactive_file 2000\n");
    assert_int_equal(memory_budget(root).bytes, 10000);

    put_file(root, "sys/fs/cgroup/pod/memory.high", "44000\n");
    assert_int_equal(memory_budget(root).bytes, 4000);

    /* In a container, cgroup v1 mounts the process's own group at the top of the hierarchy. */
    put_file(root, "proc/self/cgroup", "5:cpu:/docker/abc\n4:memory:/docker/abc\n");
    put_file(root, "sys/fs/cgroup/memory/memory.limit_in_bytes", "8000\n");
    put_file(root, "sys/fs/cgroup/memory/memory.usage_in_bytes", "9000\n");
    assert_int_equal(memory_budget(root).bytes, 0);
    assert_int_equal(nftw(root, remove_entry, 8, FTW_DEPTH | FTW_PHYS), 0);
}

/* Kernels before 6.7 support only read_resident_runs. */
static void both_ways_of_listing_pages_find_just_the_touched_ones(void **state)
{
    (void)state;
    const uint64_t page = 4096, size = 20000 * page;
    uint8_t *memory = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    assert_true(memory != MAP_FAILED);
    madvise(memory, size, MADV_NOHUGEPAGE);
    for (uint64_t at = 0; at < size; at += 10 * page)
        memory[at + page] = memory[at + 2 * page] = 1;

    int pagemap = procfs_open(getpid(), "pagemap");
    bool (*const ways[])(int, struct page_run, run_list *) = {list_resident_runs, read_resident_runs};
    for (size_t way = 0; way < 2; way++) {
        run_list runs = {0};
        assert_true(ways[way](pagemap, (struct page_run){address_of((uintptr_t)memory), size}, &runs));
        assert_int_equal(runs.count, 2000);
        for (size_t i = 0; i < runs.count; i++) {
            assert_int_equal(runs.items[i].start.raw, (uintptr_t)memory + (10 * i + 1) * page);
            assert_int_equal(runs.items[i].size, 2 * page);
        }
        VECTOR_FREE(&runs);
    }
    close(pagemap);
    munmap(memory, size);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(each_refusal_names_its_cause_and_remedy),
        cmocka_unit_test(the_budget_is_the_least_that_the_machine_and_each_cgroup_leave),
        cmocka_unit_test(both_ways_of_listing_pages_find_just_the_touched_ones),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
