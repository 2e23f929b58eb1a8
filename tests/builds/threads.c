/* threads SCRIPT [ARGUMENT...]: a server that embeds a thread-safe PHP, as FrankenPHP does. Its main thread
 * starts PHP and runs no script. Each other thread runs requests. The environment sets the rest:
 *
 *   THREADS    how many threads there are (1)
 *   OTHERS     a script that all threads but the first run instead, or "idle" for threads that run none
 *   REQUESTS   how many times each of those others runs its script (1); 0 is for ever
 *   RESTART    if set, each of their requests gets a new thread
 *
 * It declares PHP's functions itself, so that one source serves every version. */
#include <pthread.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <unistd.h>

int php_embed_init(int count, char **words);
int php_request_startup(void);
void php_request_shutdown(void *unused);
void *ts_resource_ex(int id, void *thread);
void ts_free_thread(void);
int zend_eval_string(const char *code, void *result, const char *name);
void zend_stream_init_filename(void *handle, const char *name);
void zend_destroy_file_handle(void *handle);
bool php_execute_script(void *handle);

/* Using it gives this program its own copy, which leaves the library's at 0. */
extern size_t executor_globals_offset;

enum { THREAD_LIMIT = 256 };

static char prelude[8192];
static const char *inline_code;
static pthread_attr_t attributes;

static long setting(const char *name, long otherwise)
{
    const char *value = getenv(name);
    return value ? strtol(value, NULL, 10) : otherwise;
}

/* What the command line's own SAPI would define. */
static void write_prelude(int count, char **words)
{
    FILE *code = fmemopen(prelude, sizeof prelude, "w");
    fputs("define('STDIN', fopen('php://stdin', 'r')); define('STDOUT', fopen('php://stdout', 'w'));"
          "define('STDERR', fopen('php://stderr', 'w')); $argv = [",
          code);
    for (int i = 0; i < count; i++) {
        fputs("hex2bin('", code);
        for (const char *letter = words[i]; *letter; letter++)
            fprintf(code, "%02x", (unsigned char)*letter);
        fputs("'),", code);
    }
    fputs("]; $argc = count($argv);", code);
    fclose(code);
}

static void serve(const char *script)
{
    void *handle[32] = {0}; /* a zend_file_handle */
    if (php_request_startup() != 0)
        abort();
    zend_eval_string(prelude, NULL, "prelude");
    if (inline_code) {
        zend_eval_string(inline_code, NULL, "-r");
    } else {
        zend_stream_init_filename(handle, script);
        php_execute_script(handle);
        zend_destroy_file_handle(handle);
    }
    php_request_shutdown(NULL);
}

static void *serve_once(void *script)
{
    ts_resource_ex(0, NULL);
    serve(script);
    ts_free_thread();
    return NULL;
}

static void *serve_others(void *script)
{
    long requests = setting("REQUESTS", 1);
    bool restarts = getenv("RESTART");
    if (!restarts)
        ts_resource_ex(0, NULL);
    while (strcmp(script, "idle") == 0)
        pause();
    for (long i = 0; !requests || i < requests; i++) {
        pthread_t thread;
        if (!restarts)
            serve(script);
        else if (pthread_create(&thread, &attributes, serve_once, script) == 0)
            pthread_join(thread, NULL);
    }
    if (!restarts)
        ts_free_thread();
    return NULL;
}

int main(int argc, char **argv)
{
    pthread_t threads[THREAD_LIMIT];
    long count = setting("THREADS", 1);
    if (argc < 2 || count < 1 || count > THREAD_LIMIT)
        return 2;
    inline_code = argc > 2 && strcmp(argv[1], "-r") == 0 ? argv[2] : NULL;
    write_prelude(argc - 1, argv + 1);
    if (php_embed_init(1, argv) != 0 || !executor_globals_offset)
        return 1;
    php_request_shutdown(NULL);

    char *others = getenv("OTHERS");
    others = others ? others : argv[1];
    pthread_attr_init(&attributes);
    struct rlimit stack;
    if (getrlimit(RLIMIT_STACK, &stack) == 0 && stack.rlim_cur != RLIM_INFINITY)
        pthread_attr_setstacksize(&attributes, stack.rlim_cur);
    for (long i = 0; i < count; i++)
        pthread_create(&threads[i], &attributes, i ? serve_others : serve_once, i ? others : argv[1]);
    bool others_end = strcmp(others, "idle") != 0 && setting("REQUESTS", 1);
    for (long i = 0; i < (others_end ? count : 1); i++)
        pthread_join(threads[i], NULL);
    return 0;
}
