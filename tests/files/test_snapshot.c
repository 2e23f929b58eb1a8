/* Takes a snapshot of a child process, and compares it with what the child is known to hold. */
#include "inspector/base/atomic_file.h"
#include "inspector/target/file/file.h"

#include <setjmp.h>
#include <signal.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

#include <cmocka.h>

#define PAGE ((size_t)4096)
#define RESERVATION ((size_t)64 << 30)
#define SHARED ((size_t)128 << 20)

enum { SCATTERED = 70000 }; /* more separate runs of pages than e_phnum can count */

static const char constant[] = "in read-only data";

static struct {
    char *reservation, *shared, *unread, *forbidden;
    const char *volatile constant;
    int shared_file;
    pid_t child;
    char path[64];
    struct image *live, *saved;
    struct capture_cost cost, saved_cost;
} fixture;

static address_t remote(const void *local)
{
    return address_of((uintptr_t)local);
}

static void run_child(int ready)
{
    for (size_t i = 0; i < SCATTERED; i++)
        fixture.reservation[2 * i * PAGE] = (char)(i | 1);
    fixture.reservation[RESERVATION - 1] = 'z';
    fixture.shared[0] = fixture.unread[0] = 'c';
    fixture.constant = constant;
    if (write(ready, "", 1) == 1)
        pause();
    _exit(0);
}

static bool start_child(void)
{
    int ready[2];
    char byte;
    fixture.reservation =
        mmap(NULL, RESERVATION, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
    fixture.forbidden = mmap(NULL, PAGE, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    fixture.shared_file = memfd_create("shared", 0);
    if (fixture.reservation == MAP_FAILED || ftruncate(fixture.shared_file, SHARED) != 0 || pipe(ready) != 0)
        return false;
    madvise(fixture.reservation, RESERVATION, MADV_NOHUGEPAGE);
    fixture.shared = mmap(NULL, SHARED, PROT_READ | PROT_WRITE, MAP_SHARED, fixture.shared_file, 0);
    fixture.unread = mmap(NULL, PAGE, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    if ((fixture.child = fork()) == 0)
        run_child(ready[1]);
    /* Pages that another process filled, and that the child has never touched. */
    memset(fixture.shared + 100 * PAGE, 'p', 1000 * PAGE);
    return fixture.child > 0 && read(ready[0], &byte, 1) == 1;
}

static bool save(struct image *image, struct error *error)
{
    struct atomic_file file;
    uint64_t size;
    /* Look up a symbol and read shared memory, as a reader would have done. */
    address_t found;
    assert_true(image_symbol(image, "getpid", &found, NULL) && image_view(image, remote(fixture.shared), 1));
    return snapshot_gather(image, NULL, error) && atomic_file_open(&file, fixture.path, 0600, error) &&
           snapshot_write(image, &fixture.cost, file.stream, NULL, &size, error) &&
           atomic_file_commit(&file, error);
}

static int take_snapshot(void **state)
{
    (void)state;
    struct process *process = NULL;
    struct error error = {0};
    snprintf(fixture.path, sizeof fixture.path, "/tmp/unknot-images-%d", getpid());
    bool taken =
        start_child() && process_open(fixture.child, &process, &error) &&
        process_capture(process, &(struct capture_options){0}, &fixture.live, &fixture.cost, &error) &&
        save(fixture.live, &error) &&
        image_open_file(fixture.path, NULL, NULL, &fixture.saved, &fixture.saved_cost, &error);
    process_close(process);
    if (fixture.child > 0) {
        kill(fixture.child, SIGKILL);
        waitpid(fixture.child, NULL, 0);
    }
    if (!taken)
        print_error("%s\n", error.message);
    return !taken;
}

static int remove_snapshot(void **state)
{
    (void)state;
    image_destroy(fixture.live);
    image_destroy(fixture.saved);
    return unlink(fixture.path);
}

static int byte_at(const char *address)
{
    const char *byte = image_view(fixture.saved, remote(address), 1);
    return byte ? *byte : 'U';
}

static void private_memory_comes_back_with_its_zeros(void **state)
{
    (void)state;
    for (size_t i = 0; i < SCATTERED; i++) {
        assert_int_equal(byte_at(fixture.reservation + 2 * i * PAGE), (char)(i | 1));
        assert_int_equal(byte_at(fixture.reservation + (2 * i + 1) * PAGE), 0);
    }
    assert_int_equal(byte_at(fixture.reservation + RESERVATION / 2), 0);
    assert_int_equal(byte_at(fixture.reservation + RESERVATION - 1), 'z');
    assert_int_equal(byte_at(fixture.forbidden), 'U');
}

static void pages_that_were_never_touched_take_no_room(void **state)
{
    (void)state;
    struct stat facts;
    assert_int_equal(stat(fixture.path, &facts), 0);
    assert_in_range(facts.st_size, SCATTERED * PAGE, SCATTERED * PAGE * 3 / 2);
}

static void constants_and_symbols_need_no_file(void **state)
{
    (void)state;
    address_t found;
    assert_string_equal(image_string(fixture.saved, remote(constant), sizeof constant), constant);
    assert_true(image_symbol(fixture.saved, "gnu_get_libc_version", &found, NULL));
    assert_non_null(strstr(image_mapping_at(fixture.saved, found)->path, "libc"));
}

static void shared_memory_that_was_read_is_kept_without_being_filled(void **state)
{
    (void)state;
    struct stat facts;
    assert_int_equal(byte_at(fixture.shared), 'c');
    assert_int_equal(byte_at(fixture.shared + 1099 * PAGE), 'p');
    assert_int_equal(byte_at(fixture.shared + SHARED / 2), 'U');
    assert_int_equal(byte_at(fixture.unread), 'U');
    assert_int_equal(fstat(fixture.shared_file, &facts), 0);
    assert_int_equal(facts.st_blocks * 512, 1001 * PAGE);
}

static void mappings_threads_and_stacks_are_the_same(void **state)
{
    (void)state;
    assert_int_equal(image_pid(fixture.saved), fixture.child);
    assert_int_equal(fixture.saved_cost.paused_ns, fixture.cost.paused_ns);
    assert_int_equal(fixture.saved_cost.bytes, fixture.cost.bytes);
    assert_int_equal(image_mapping_count(fixture.saved), image_mapping_count(fixture.live));
    for (size_t i = 0; i < image_mapping_count(fixture.live); i++) {
        const struct mapping *live = image_mapping(fixture.live, i), *saved = image_mapping(fixture.saved, i);
        assert_memory_equal(saved, live, offsetof(struct mapping, path));
        assert_string_equal(saved->path, live->path);
        assert_true(saved->readable == live->readable && saved->writable == live->writable &&
                    saved->executable == live->executable && saved->shared == live->shared);
    }
    assert_int_equal(image_thread_count(fixture.saved), 1);
    assert_memory_equal(image_thread(fixture.saved, 0), image_thread(fixture.live, 0), sizeof(struct thread));

    const struct native_stack *live = image_stack(fixture.live, 0), *saved = image_stack(fixture.saved, 0);
    assert_true(saved->complete);
    assert_int_equal(saved->count, live->count);
    bool has_main = false;
    for (size_t i = 0; i < live->count; i++) {
        assert_string_equal(saved->frames[i].function, live->frames[i].function);
        assert_memory_equal(saved->frames[i].saved_at, live->frames[i].saved_at,
                            sizeof live->frames->saved_at);
        has_main |= strcmp(saved->frames[i].function, "main") == 0;
    }
    assert_true(has_main);
}

static void a_snapshot_after_the_process_ended_says_so(void **state)
{
    (void)state;
    struct error error;
    assert_int_equal(image_warning_count(fixture.saved), 0);
    assert_true(snapshot_gather(fixture.live, NULL, &error));
    assert_int_equal(image_warning_count(fixture.live), 1);
    assert_non_null(strstr(image_warning(fixture.live, 0), "has ended, so its read-only and shared memory"));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(private_memory_comes_back_with_its_zeros),
        cmocka_unit_test(pages_that_were_never_touched_take_no_room),
        cmocka_unit_test(constants_and_symbols_need_no_file),
        cmocka_unit_test(shared_memory_that_was_read_is_kept_without_being_filled),
        cmocka_unit_test(mappings_threads_and_stacks_are_the_same),
        cmocka_unit_test(a_snapshot_after_the_process_ended_says_so),
    };
    return cmocka_run_group_tests(tests, take_snapshot, remove_snapshot);
}
