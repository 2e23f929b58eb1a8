/* Writes the notes of a snapshot. */
#include "inspector/target/file/core.h"
#include "inspector/target/file/format.h"
#include "inspector/target/modules.h"

#include <elf.h>
#include <string.h>

struct note_parts {
    const void *fixed;
    size_t size;
    const char *strings[2]; /* null where there are fewer */
};

static void append_padding(struct text *notes)
{
    text_append_bytes(notes, "\0\0\0", note_padded(notes->length) - notes->length);
}

static void append_note_of(struct text *notes, const char *owner, uint32_t type, struct note_parts parts)
{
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

static void append_note(struct text *notes, enum snapshot_note type, struct note_parts parts)
{
    append_note_of(notes, SNAPSHOT_OWNER, type, parts);
}

static const struct module *find_program(struct image *image)
{
    for (size_t i = 0; i < image->region_count; i++) {
        const struct mapping *mapping = image_mapping(image, i);
        const struct module *module =
            mapping->path == image->program ? image_module_at(image, mapping->start) : NULL;
        if (module)
            return module;
    }
    return NULL;
}

/* gdb learns from the entries after the first where the program was loaded. */
static void append_auxiliary_vector(struct text *notes, struct image *image)
{
    const struct module *program = find_program(image);
    Elf64_auxv_t entries[6] = {{AT_PAGESZ, {image->page_size}}};
    Elf64_Ehdr header;
    if (program && image_read(image, program->first->start, &header, sizeof header)) {
        entries[1] = (Elf64_auxv_t){AT_PHDR, {program->first->start.raw + header.e_phoff}};
        entries[2] = (Elf64_auxv_t){AT_PHENT, {header.e_phentsize}};
        entries[3] = (Elf64_auxv_t){AT_PHNUM, {header.e_phnum}};
        entries[4] = (Elf64_auxv_t){AT_ENTRY, {program->bias + header.e_entry}};
    }
    append_note_of(notes, KERNEL_OWNER, NT_AUXV, (struct note_parts){entries, sizeof entries, {NULL}});
}

static void append_registers(struct text *notes, const struct arch *arch, const struct thread *thread)
{
    const uint64_t has_vector_registers = true;
    uint8_t bytes[STATUS_REGISTERS + REGISTER_NOTE_LIMIT + sizeof has_vector_registers] = {0};
    size_t end = STATUS_REGISTERS + arch->general_note.size;
    memcpy(bytes + STATUS_THREAD_ID, &thread->id, sizeof thread->id);
    arch->general_note.write(&thread->cpu, bytes + STATUS_REGISTERS);
    memcpy(bytes + end, &has_vector_registers, sizeof has_vector_registers);
    append_note_of(notes, KERNEL_OWNER, NT_PRSTATUS,
                   (struct note_parts){bytes, end + sizeof has_vector_registers, {NULL}});

    for (size_t i = 0; i < arch->other_note_count; i++) {
        const struct register_note *set = &arch->other_notes[i];
        if (!set->write)
            continue;
        set->write(&thread->cpu, bytes);
        append_note_of(notes, set->owner, set->type, (struct note_parts){bytes, set->size, {NULL}});
    }

    static const uint64_t zeros[WIDE_WORD_LIMIT];
    if (memcmp(thread->cpu.wide, zeros, sizeof zeros) != 0)
        append_note(notes, NOTE_WIDE_REGISTERS,
                    (struct note_parts){thread->cpu.wide, sizeof thread->cpu.wide, {NULL}});
}

static void append_thread(struct text *notes, const struct arch *arch, const struct thread *thread,
                          const struct native_stack *stack)
{
    struct thread_note saved = {thread->own_id, stack->complete ? THREAD_STACK_COMPLETE : 0};
    append_note(notes, NOTE_THREAD, (struct note_parts){&saved, sizeof saved, {thread->name}});
    for (size_t i = 0; i < stack->count; i++) {
        const struct native_frame *frame = &stack->frames[i];
        struct frame_note note = {.pc = frame->pc.raw, .sp = frame->sp.raw};
        for (size_t k = 0; k < sizeof note.saved_at / sizeof *note.saved_at; k++)
            note.saved_at[k] = frame->saved_at[k].raw;
        append_note(notes, NOTE_FRAME,
                    (struct note_parts){&note, sizeof note, {frame->function, frame->module}});
        size_t more = (arch->callee_saved_count - (size_t)SAVED_AT_IN_FRAME) * sizeof *frame->saved_at;
        if (more)
            append_note(notes, NOTE_MORE_SAVED_AT,
                        (struct note_parts){frame->saved_at + SAVED_AT_IN_FRAME, more, {NULL}});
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

static void append_resident_set(struct text *notes, const struct resident_set *set)
{
    static_assert(sizeof *set->runs.items == 2 * sizeof(uint64_t), "format 1");
    struct resident_set_note saved = {set->bytes, set->estimated ? RESIDENT_SET_ESTIMATED : 0};
    struct text contents = {0};
    text_append_bytes(&contents, &saved, sizeof saved);
    if (set->runs.count)
        text_append_bytes(&contents, set->runs.items, set->runs.count * sizeof *set->runs.items);
    notes->failed |= contents.failed;
    append_note(notes, NOTE_RESIDENT_SET,
                (struct note_parts){text_string(&contents), contents.length, {NULL}});
    text_deinit(&contents);
}

void append_snapshot_notes(struct text *notes, struct image *image, const struct capture_cost *cost)
{
    struct capture_note capture = {SNAPSHOT_FORMAT, image->pid, cost->paused_ns, cost->bytes};
    append_note(notes, NOTE_CAPTURE, (struct note_parts){&capture, sizeof capture, {image->program}});
    struct collector_sample_note sample = {cost->collector.polls, cost->collector.polls_in_collector,
                                           cost->collector.runs, cost->collector.duration_ns};
    if (sample.polls)
        append_note(notes, NOTE_COLLECTOR_SAMPLE, (struct note_parts){&sample, sizeof sample, {NULL}});
    append_auxiliary_vector(notes, image);
    for (size_t i = 0; i < image->region_count; i++)
        append_mapping(notes, image_mapping(image, i));
    if (image->resident.bytes)
        append_resident_set(notes, &image->resident);
    for (size_t i = 0; i < image_thread_count(image); i++) {
        append_registers(notes, image->arch, image_thread(image, i));
        append_thread(notes, image->arch, image_thread(image, i), image_stack(image, i));
    }
    for (size_t i = 0; i < image->file_symbols.count; i++) {
        const struct file_symbol *symbol = &image->file_symbols.items[i];
        struct symbol_note saved = {symbol->address.raw, symbol->size};
        append_note(notes, NOTE_SYMBOL, (struct note_parts){&saved, sizeof saved, {symbol->name}});
    }
    for (size_t i = 0; i < image_warning_count(image); i++)
        append_note(notes, NOTE_WARNING, (struct note_parts){"", 0, {image_warning(image, i)}});
}
