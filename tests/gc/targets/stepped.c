/* A short workload, for a tracer that stops it at every instruction: stepped [OPTION...] */
#include <signal.h>

#include "juggler.h"
#include "sample.h"

int main(int argc, char **argv)
{
    struct uk_options options = {0};
    for (int i = 1; i < argc; i++)
        if (!parse_heap_option(argv[i], &options))
            return 2;
    juggler_define_classes();
    struct uk_heap *heap = need_heap(&options);
    struct juggler juggler;
    juggler_start(&juggler, heap, 3);
    raise(SIGSTOP);
    juggler_turn(&juggler, 0);
    juggler_turn(&juggler, 1);
    raise(SIGSTOP);
    uk_heap_destroy(heap);
    return 0;
}
