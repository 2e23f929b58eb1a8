#include "inspector/target/file/write_notes.h"

#include "inspector/target/file/format.h"
#include "inspector/target/modules.h"

#include <elf.h>
#include <string.h>
#include <sys/procfs.h>

struct note_parts {
    const void *fixed;
    size_t size;
    const char *strings[2]; /* null where there are fewer */
};

static void append_padding(struct text *notes)
{
    text_append_bytes(notes, "\0\0\0", note_padded(notes->length) - notes->length);
}

static void append_note(struct text *notes, uint32_t type, struct note_parts parts)
{
    const char *owner = type >= NOTE_CAPTURE ? SNAPSHOT_OWNER : KERNEL_OWNER;
    Elf64_Nhdr header = {(uint32_t)strlen(owner) + 1, (uint32_t)parts.size, type};
    for (size_t i = 0; i < 2 && parts.strings[i]; i++)
        header.n_descsz += (uint32_t)strlen(parts.strings[i]) + 1;
    text_append_bytes(notes, &header, sizeof header);
    text_append_bytes(notes, owner, header.n_namesz);
    append_padding(notes);
    text_append_bytes(notes, parts.fixed, parts.size);
    for (size_t i = 0; i < 2 && parts.strings[i]; i++)
        text_append_bytes(notes, parts.strings[i], strlen(parts.strings[i]) + 1);
    append_padding(notes);
}

/* gdb learns from these where the program was loaded. */
static void append_auxiliary_vector(struct text *notes, struct image *image)
{
    for (size_t i = 0; i < image->region_count; i++) {
        const struct mapping *mapping = image_mapping(image, i);
        const struct module *module =
            mapping->path == image->program ? image_module_at(image, mapping->start) : NULL;
        Elf64_Ehdr header;
        if (!module || !image_read(image, module->first->start, &header, sizeof header))
            continue;
        const Elf64_auxv_t entries[] = {
            {AT_PHDR, {module->first->start.raw + header.e_phoff}},
            {AT_PHENT, {header.e_phentsize}},
            {AT_PHNUM, {header.e_phnum}},
            {AT_ENTRY, {module->bias + header.e_entry}},
            {AT_NULL, {0}},
        };
        append_note(notes, NT_AUXV, (struct note_parts){entries, sizeof entries, {NULL}});
        return;
    }
}

static void append_registers(struct text *notes, const struct thread *thread)
{
    const uint64_t *value = thread->registers;
    const struct user_regs_struct general = {
        .rax = value[REGISTER_RAX],
        .rdx = value[REGISTER_RDX],
        .rcx = value[REGISTER_RCX],
        .rbx = value[REGISTER_RBX],
        .rsi = value[REGISTER_RSI],
        .rdi = value[REGISTER_RDI],
        .rbp = value[REGISTER_RBP],
        .rsp = value[REGISTER_RSP],
        .r8 = value[REGISTER_R8],
        .r9 = value[REGISTER_R9],
        .r10 = value[REGISTER_R10],
        .r11 = value[REGISTER_R11],
        .r12 = value[REGISTER_R12],
        .r13 = value[REGISTER_R13],
        .r14 = value[REGISTER_R14],
        .r15 = value[REGISTER_R15],
        .rip = value[REGISTER_RIP],
        .orig_rax = (uint64_t)thread->system_call,
        .fs_base = thread->thread_pointer.raw,
    };
    struct elf_prstatus status;
    memset(&status, 0, sizeof status);
    status.pr_pid = thread->id;
    status.pr_fpvalid = 1;
    memcpy(status.pr_reg, &general, sizeof general);
    append_note(notes, NT_PRSTATUS, (struct note_parts){&status, sizeof status, {NULL}});

    struct user_fpregs_struct vector = {0};
    memcpy(vector.xmm_space, &value[REGISTER_XMM0], sizeof vector.xmm_space);
    append_note(notes, NT_FPREGSET, (struct note_parts){&vector, sizeof vector, {NULL}});

    static const uint64_t zeros[WIDE_WORDS];
    if (memcmp(thread->wide, zeros, sizeof zeros) != 0)
        append_note(notes, NOTE_WIDE_REGISTERS,
                    (struct note_parts){thread->wide, sizeof thread->wide, {NULL}});
}

static void append_thread(struct text *notes, const struct thread *thread, const struct native_stack *stack)
{
    append_registers(notes, thread);
    struct thread_note saved = {thread->own_id, stack->complete ? THREAD_STACK_COMPLETE : 0};
    append_note(notes, NOTE_THREAD, (struct note_parts){&saved, sizeof saved, {thread->name}});
    for (size_t i = 0; i < stack->count; i++) {
        const struct native_frame *frame = &stack->frames[i];
        struct frame_note note = {.pc = frame->pc.raw, .sp = frame->sp.raw};
        for (size_t k = 0; k < CALLEE_SAVED_COUNT; k++)
            note.saved_at[k] = frame->saved_at[k].raw;
        append_note(notes, NOTE_FRAME,
                    (struct note_parts){&note, sizeof note, {frame->function, frame->module}});
    }
}

static void append_mapping(struct text *notes, const struct mapping *mapping)
{
    struct mapping_note saved = {
        mapping->start.raw, mapping->size, mapping->file_offset,
        (mapping->readable ? MAPPING_READ : 0U) | (mapping->writable ? MAPPING_WRITE : 0U) |
            (mapping->executable ? MAPPING_EXECUTE : 0U) | (mapping->shared ? MAPPING_SHARED : 0U)};
    append_note(notes, NOTE_MAPPING, (struct note_parts){&saved, sizeof saved, {mapping->path}});
}

void append_snapshot_notes(struct text *notes, struct image *image, const struct capture_cost *cost)
{
    struct capture_note capture = {SNAPSHOT_FORMAT, image->pid, cost->paused_ns, cost->bytes};
    append_note(notes, NOTE_CAPTURE, (struct note_parts){&capture, sizeof capture, {image->program}});
    append_auxiliary_vector(notes, image);
    for (size_t i = 0; i < image->region_count; i++)
        append_mapping(notes, image_mapping(image, i));
    for (size_t i = 0; i < image_thread_count(image); i++)
        append_thread(notes, image_thread(image, i), image_stack(image, i));
    for (size_t i = 0; i < image_warning_count(image); i++)
        append_note(notes, NOTE_WARNING, (struct note_parts){"", 0, {image_warning(image, i)}});
}
