#include "inspector/target/image_internal.h"
#include "inspector/target/modules.h"
#include "inspector/target/procfs.h"
#include "inspector/target/spool.h"

struct image *image_create(const struct arch *arch, uint64_t page_size, int32_t pid, const char *program,
                           struct image_source source)
{
    struct image *image = calloc(1, sizeof *image);
    if (!image) {
        source.close(source.context);
        return NULL;
    }
    image->arch = arch;
    image->page_size = page_size;
    image->pid = pid;
    image->source = source;
    image->program = names_intern(&image->names, program);
    return image;
}

void image_forget_modules(struct image *image)
{
    for (size_t i = 0; i < image->modules.count; i++)
        function_table_destroy(image->modules.items[i].functions);
    VECTOR_FREE(&image->modules);
    VECTOR_FREE(&image->file_symbols);
    image->modules_found = false;
}

void image_forget_threads(struct image *image)
{
    for (size_t i = 0; image->stacks && i < image->threads.count; i++)
        free(image->stacks[i].frames);
    free(image->stacks);
    image->stacks = NULL;
    VECTOR_FREE(&image->threads);
}

void image_destroy(struct image *image)
{
    if (!image)
        return;
    image_forget_threads(image);
    image_forget_modules(image);
    VECTOR_FREE(&image->warnings);
    VECTOR_FREE(&image->resident.runs);
    VECTOR_FREE(&image->resident.nonzero);
    image_release_memory(image);
    spool_destroy(image->spool);
    names_deinit(&image->names);
    image->source.close(image->source.context);
    free(image);
}

bool image_is_spooled(const struct image *image)
{
    return image->spool;
}

const struct arch *image_arch(const struct image *image)
{
    return image->arch;
}

uint64_t image_page_size(const struct image *image)
{
    return image->page_size;
}

int32_t image_pid(const struct image *image)
{
    return image->pid;
}

const char *image_program(const struct image *image)
{
    return image->program;
}

size_t image_children(const struct image *image, int32_t *children, size_t limit)
{
    return image->live_thread ? procfs_children(image->pid, children, limit) : 0;
}

bool image_warn(struct image *image, const char *format, ...)
{
    struct text text = {0};
    va_list arguments;
    va_start(arguments, format);
    text_vformat(&text, format, arguments);
    va_end(arguments);
    const char *warning = names_intern(&image->names, text_string(&text));
    text_deinit(&text);
    return VECTOR_PUSH(&image->warnings, warning);
}

size_t image_warning_count(const struct image *image)
{
    return image->warnings.count;
}

const char *image_warning(const struct image *image, size_t index)
{
    return image->warnings.items[index];
}

void image_explain_failure(const struct image *image, struct error *error)
{
    if (error->kind == ERROR_CANCELLED || (image->out_of_memory && error_set_shortage(error)))
        return;
    if (image->omission)
        error_set(error, ERROR_FAILED, "%s", image->omission);
}

size_t image_thread_count(const struct image *image)
{
    return image->threads.count;
}

const struct thread *image_thread(const struct image *image, size_t index)
{
    return &image->threads.items[index];
}

void image_set_optional_reads(struct image *image, bool optional)
{
    image->optional_reads = optional;
}
