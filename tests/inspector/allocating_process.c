#include "allocating_process.h"

#include "inspector/base/text.h"
#include "inspector/target/file/file.h"

#include <fcntl.h>
#include <signal.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

static struct {
    pid_t pid;
    int input;
    struct allocation_report report;
} target;

static pid_t spawn(const char *command, int input, int output)
{
    struct text line = {0};
    text_format(&line, "exec env %s", command);
    pid_t pid = fork();
    if (pid == 0) {
        /* Lets gcore attach under Yama. */
        prctl(PR_SET_PTRACER, getppid());
        dup2(input, STDIN_FILENO);
        dup2(output, STDOUT_FILENO);
        execl("/bin/sh", "sh", "-c", text_string(&line), NULL);
        _exit(1);
    }
    text_deinit(&line);
    assert_true(pid > 0);
    return pid;
}

static void read_proc_file(const char *name, char *text, size_t size)
{
    char path[64];
    snprintf(path, sizeof path, "/proc/%d/%s", target.pid, name);
    int file = open(path, O_RDONLY | O_CLOEXEC);
    ssize_t length = read(file, text, size - 1);
    close(file);
    assert_true(length > 0);
    text[length] = '\0';
}

const struct allocation_report *start_allocating(const char *command)
{
    int input[2], output[2];
    stop_allocating(NULL);
    assert_int_equal(pipe2(input, O_CLOEXEC), 0);
    assert_int_equal(pipe2(output, O_CLOEXEC), 0);
    target.pid = spawn(command, input[0], output[1]);
    target.input = input[1];
    close(input[0]);
    close(output[1]);
    FILE *stream = fdopen(output[0], "r");
    size_t count = fread(&target.report, sizeof target.report, 1, stream);
    fclose(stream);
    assert_int_equal(count, 1);
    /* Once it sleeps again, it has touched its last page. */
    for (char text[1024] = ""; !strstr(text, ") S "); usleep(1000)) {
        read_proc_file("stat", text, sizeof text);
        assert_null(strstr(text, ") Z "));
    }
    return &target.report;
}

int stop_allocating(void **state)
{
    (void)state;
    if (target.pid > 0) {
        kill(target.pid, SIGKILL);
        waitpid(target.pid, NULL, 0);
        close(target.input);
    }
    target.pid = 0;
    return 0;
}

uint64_t kernel_bytes(const char *file, const char *label)
{
    char text[8192];
    read_proc_file(file, text, sizeof text);
    const char *line = strstr(text, label);
    assert_non_null(line);
    return strtoull(line + strlen(label), NULL, 10) * 1024;
}

static void require(bool succeeded, const struct error *error)
{
    if (!succeeded)
        fail_msg("%s", error->message);
}

struct image *take_capture(void)
{
    struct process *process = NULL;
    struct image *image = NULL;
    struct capture_cost cost;
    struct error error;
    require(process_open(target.pid, &process, &error) &&
                process_capture(process, &(struct capture_options){.leave_blocked_threads = true}, &image,
                                &cost, &error),
            &error);
    process_close(process);
    return image;
}

static struct image *open_and_remove(const char *path)
{
    struct image *image = NULL;
    struct capture_cost cost;
    struct error error;
    bool opened = image_open_file(path, NULL, NULL, &image, &cost, &error);
    unlink(path);
    require(opened, &error);
    return image;
}

struct image *save_and_reopen(struct image *image)
{
    char path[] = "/tmp/unknot-snapshot-XXXXXX";
    FILE *stream = fdopen(mkstemp(path), "w");
    struct error error;
    uint64_t size;
    assert_non_null(stream);
    require(snapshot_gather(image, NULL, &error) &&
                snapshot_write(image, &(struct capture_cost){0}, stream, NULL, &size, &error),
            &error);
    assert_int_equal(fclose(stream), 0);
    image_destroy(image);
    return open_and_remove(path);
}

struct image *take_snapshot(void)
{
    return save_and_reopen(take_capture());
}

struct image *take_core(void)
{
    char command[128], path[64];
    snprintf(command, sizeof command, "DEBUGINFOD_URLS= gcore -o /tmp/unknot-core %d 2>&1", target.pid);
    snprintf(path, sizeof path, "/tmp/unknot-core.%d", target.pid);
    int nothing = open("/dev/null", O_RDWR | O_CLOEXEC), status = -1;
    waitpid(spawn(command, nothing, nothing), &status, 0);
    close(nothing);
    assert_int_equal(status, 0);
    return open_and_remove(path);
}
