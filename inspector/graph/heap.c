#include "inspector/graph/heap.h"

#include "inspector/graph/reader.h"

void heap_warn(struct heap *heap, const char *format, ...)
{
    if (heap->warnings.count == WARNING_LIMIT) {
        heap->warnings_dropped++;
        return;
    }
    struct text text = {0};
    va_list arguments;
    va_start(arguments, format);
    text_vformat(&text, format, arguments);
    va_end(arguments);
    const char *warning = names_intern(&heap->graph.names, text_string(&text));
    text_deinit(&text);

    for (size_t i = 0; i < heap->warnings.count; i++) {
        if (heap->warnings.items[i] == warning)
            return;
    }
    heap->warnings_dropped += !VECTOR_PUSH(&heap->warnings, warning);
}

bool heap_fail_unsupported(const struct heap *heap, const char *command, const char *instead,
                           struct error *error)
{
    return FAIL(error, "`%s` does not apply to %s, which process %d runs; %s", command, heap->runtime,
                image_pid(heap->image), instead ? instead : "`top` shows what holds its memory");
}

void heap_deinit(struct heap *heap)
{
    if (heap->state)
        heap->reader->release(heap->state);
    graph_deinit(&heap->graph);
    VECTOR_FREE(&heap->extents);
    VECTOR_FREE(&heap->overheads);
    VECTOR_FREE(&heap->unexplained);
    VECTOR_FREE(&heap->warnings);
    *heap = (struct heap){0};
}
