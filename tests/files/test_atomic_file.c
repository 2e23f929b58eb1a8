#include "inspector/base/atomic_file.h"
#include "inspector/target/procfs.h"

#include <fcntl.h>
#include <setjmp.h>
#include <signal.h>
#include <string.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

#include <cmocka.h>

static char folder[PATH_MAX];

static int enter_new_folder(void **state)
{
    (void)state;
    snprintf(folder, sizeof folder, "/tmp/unknot-replacement-XXXXXX");
    return mkdtemp(folder) ? chdir(folder) : -1;
}

/* Fails if a test left any other file behind. */
static int remove_folder(void **state)
{
    (void)state;
    unlink("out");
    unlink("link");
    return rmdir(folder);
}

static void assert_holds(const char *path, const char *expected)
{
    struct text contents = {0};
    assert_true(read_whole_file(path, &contents));
    assert_string_equal(text_string(&contents), expected);
    text_deinit(&contents);
}

static void replace(const char *path, const char *contents, mode_t mode)
{
    struct atomic_file atomic_file;
    struct error error;
    assert_true(atomic_file_open(&atomic_file, path, mode, &error));
    fputs(contents, atomic_file.stream);
    assert_true(atomic_file_commit(&atomic_file, &error));
}

static void a_replaced_file_has_the_new_contents_and_mode(void **state)
{
    (void)state;
    struct stat facts;
    replace("out", "old", 0644);
    replace("out", "new", 0600);
    assert_holds("out", "new");
    assert_int_equal(stat("out", &facts), 0);
    assert_int_equal(facts.st_mode & 0777, 0600);
}

static void a_failed_write_spoils_nothing_and_names_its_cause(void **state)
{
    (void)state;
    struct atomic_file atomic_file;
    struct error error;
    struct rlimit before;
    replace("out", "old", 0600);
    signal(SIGXFSZ, SIG_IGN);
    getrlimit(RLIMIT_FSIZE, &before);
    setrlimit(RLIMIT_FSIZE, &(struct rlimit){100, before.rlim_max});
    bool opened = atomic_file_open(&atomic_file, "out", 0600, &error);
    if (opened)
        fprintf(atomic_file.stream, "%100000d", 1);
    bool committed = opened && atomic_file_commit(&atomic_file, &error);
    setrlimit(RLIMIT_FSIZE, &before);
    assert_true(opened && !committed);
    assert_non_null(strstr(error.message, "cannot write out: File too large"));
    assert_holds("out", "old");
}

static void a_killed_writer_spoils_nothing(void **state)
{
    (void)state;
    replace("out", "old", 0600);
    pid_t writer = fork();
    if (writer == 0) {
        struct atomic_file atomic_file;
        struct error error;
        if (atomic_file_open(&atomic_file, "out", 0600, &error) &&
            fprintf(atomic_file.stream, "%100000d", 1) > 0)
            raise(SIGKILL);
        _exit(1);
    }
    int status;
    assert_int_equal(waitpid(writer, &status, 0), writer);
    assert_true(WIFSIGNALED(status));
    assert_holds("out", "old");
}

static void a_link_stays_a_link(void **state)
{
    (void)state;
    char target[8];
    replace("out", "old", 0600);
    assert_int_equal(symlink("out", "link"), 0);
    replace("link", "new", 0600);
    assert_holds("out", "new");
    assert_int_equal(readlink("link", target, sizeof target), strlen("out"));
}

static void a_pipe_is_written_in_place(void **state)
{
    (void)state;
    char got[8] = {0};
    assert_int_equal(mkfifo("out", 0600), 0);
    int reader = open("out", O_RDONLY | O_NONBLOCK);
    replace("out", "new", 0600);
    assert_int_equal(read(reader, got, sizeof got), strlen("new"));
    assert_string_equal(got, "new");
    close(reader);
}

static void a_bad_path_is_refused_before_any_work(void **state)
{
    (void)state;
    struct atomic_file atomic_file;
    struct error error;
    assert_false(atomic_file_open(&atomic_file, "absent/out", 0600, &error));
    assert_non_null(strstr(error.message, "create its folder first"));
    assert_false(atomic_file_open(&atomic_file, ".", 0600, &error));
    assert_non_null(strstr(error.message, "Is a directory"));
    assert_false(atomic_file_open(&atomic_file, "", 0600, &error));
}

#define IN_FOLDER(test) cmocka_unit_test_setup_teardown(test, enter_new_folder, remove_folder)

int main(void)
{
    const struct CMUnitTest tests[] = {
        IN_FOLDER(a_replaced_file_has_the_new_contents_and_mode),
        IN_FOLDER(a_failed_write_spoils_nothing_and_names_its_cause),
        IN_FOLDER(a_killed_writer_spoils_nothing),
        IN_FOLDER(a_link_stays_a_link),
        IN_FOLDER(a_pipe_is_written_in_place),
        IN_FOLDER(a_bad_path_is_refused_before_any_work),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
