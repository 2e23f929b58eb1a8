#include "inspector/target/functions.h"
#include "inspector/target/image_parts.h"
#include "inspector/target/procfs.h"

#include <string.h>

struct image *image_create(int32_t pid, const char *program, struct image_source source)
{
    struct image *image = calloc(1, sizeof *image);
    if (!image) {
        source.close(source.context);
        return NULL;
    }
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
    image_release_memory(image);
    names_deinit(&image->names);
    image->source.close(image->source.context);
    free(image);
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

const char *image_omission(const struct image *image)
{
    return image->omission;
}

size_t image_thread_count(const struct image *image)
{
    return image->threads.count;
}

const struct thread *image_thread(const struct image *image, size_t index)
{
    return &image->threads.items[index];
}

const char *register_name(enum machine_register which)
{
    static const char *const general[] = {"rax", "rdx", "rcx", "rbx", "rsi", "rdi", "rbp", "rsp", "r8",
                                          "r9",  "r10", "r11", "r12", "r13", "r14", "r15", "rip"};
    static const char *const vector[] = {"xmm0",  "xmm1",  "xmm2",  "xmm3", "xmm4",  "xmm5",
                                         "xmm6",  "xmm7",  "xmm8",  "xmm9", "xmm10", "xmm11",
                                         "xmm12", "xmm13", "xmm14", "xmm15"};
    if (which == REGISTER_WIDE)
        return "ymm or zmm";
    return which < REGISTER_XMM0 ? general[which] : vector[(which - REGISTER_XMM0) / 2];
}

void thread_set_registers(struct thread *thread, const struct user_regs_struct *general,
                          const struct user_fpregs_struct *vector)
{
    const uint64_t in_order[REGISTER_XMM0] = {
        general->rax, general->rdx, general->rcx, general->rbx, general->rsi, general->rdi,
        general->rbp, general->rsp, general->r8,  general->r9,  general->r10, general->r11,
        general->r12, general->r13, general->r14, general->r15, general->rip,
    };
    memcpy(thread->registers, in_order, sizeof in_order);
    if (vector)
        memcpy(&thread->registers[REGISTER_XMM0], vector->xmm_space, sizeof vector->xmm_space);
    thread->system_call = (int64_t)general->orig_rax < 0 ? -1 : (int64_t)general->orig_rax;
    thread->thread_pointer = address_of(general->fs_base);
}

void thread_set_wide_registers(struct thread *thread, const uint8_t *xsave, size_t size)
{
    if (thread->system_call < 0 && size > XSAVE_WIDE_START)
        memcpy(thread->wide, xsave + XSAVE_WIDE_START,
               (size < XSAVE_WIDE_END ? size : XSAVE_WIDE_END) - XSAVE_WIDE_START);
}
