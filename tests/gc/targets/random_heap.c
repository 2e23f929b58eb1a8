/* A target with a heap from the random program: random_heap SEED [OPTION...]
 *
 * For each line of input it takes steps (`grow`) or collects (`collect`), and then prints the addresses
 * of the objects that the model says are live. Each command has a thread and a stack of its own, so no
 * stale word outlives it, and a conservative trace has exactly one right answer. */
#include <inttypes.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>

#include "../model.h"
#include "sample.h"

enum { STEPS = 6000, STACK_BYTES = 1 << 20 };

static struct model model;
static struct uk_options options = {.trigger = UK_TRIGGER_OFF};

static void *grow(void *unused)
{
    for (int i = 0; i < STEPS; i++)
        model_step(&model);
    return unused;
}

static void *collect(void *unused)
{
    uk_collect(model.heap);
    return unused;
}

static void *print_live(void *unused)
{
    model_check(&model, false);
    for (const struct model_node *node = model.newest; node; node = node->older)
        if (model_is_live(&model, node))
            printf("0x%" PRIx64 " ", node->real.bits);
    return unused;
}

static void run_on_fresh_stack(void *(*command)(void *))
{
    void *stack = mmap(NULL, STACK_BYTES, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    pthread_attr_t attributes;
    pthread_t thread;
    EXPECT(stack != MAP_FAILED && pthread_attr_init(&attributes) == 0);
    EXPECT(pthread_attr_setstack(&attributes, stack, STACK_BYTES) == 0);
    EXPECT(pthread_create(&thread, &attributes, command, NULL) == 0 && pthread_join(thread, NULL) == 0);
    pthread_attr_destroy(&attributes);
    munmap(stack, STACK_BYTES);
}

int main(int argc, char **argv)
{
    static uk_value range[VARIABLES_PER_PLACE];
    for (int i = 2; i < argc; i++)
        EXPECT(parse_heap_option(argv[i], &options));
    EXPECT(argc > 1);
    model_init(&model, &options, (unsigned)strtoul(argv[1], NULL, 10), range);
    EXPECT(uk_root_add_range(model.heap, "range", range, sizeof range));
    /* Running a destructor would leave stale stack words for the next trace to find. */
    model.has_finalizables = options.mode == UK_MODE_COUNTED;
    puts("ready");
    char line[16];
    while (fflush(stdout) == 0 && fgets(line, sizeof line, stdin)) {
        run_on_fresh_stack(strcmp(line, "collect\n") == 0 ? collect : grow);
        run_on_fresh_stack(print_live);
        putchar('\n');
    }
    model_deinit(&model, false);
    return 0;
}
