/* Reads the notes of a core file: the kernel's, which gcore writes too, and a snapshot's own. */
#include "inspector/target/file/core.h"
#include "inspector/target/file/format.h"
#include "inspector/target/procfs.h"

#include <string.h>
#include <sys/procfs.h>

/* What is left of one note. Taking more than there is sets `malformed`, and gives zeros or an empty
 * string. */
struct note {
    char *bytes;
    size_t size;
    bool malformed;
};

static struct note take_bytes(struct note *note, uint64_t size)
{
    if (size > note->size) {
        note->malformed = true;
        return (struct note){note->bytes, 0, true};
    }
    struct note taken = {note->bytes, size, false};
    note->bytes += size;
    note->size -= size;
    return taken;
}

static void take(struct note *note, void *into, size_t size)
{
    struct note taken = take_bytes(note, size);
    memset(into, 0, size);
    memcpy(into, taken.bytes, taken.size);
}

static char *take_string(struct note *note)
{
    static char empty[1];
    struct note taken = take_bytes(note, strnlen(note->bytes, note->size) + 1);
    return taken.malformed ? empty : taken.bytes;
}

static struct core_thread *last_thread(struct core *core, struct note *note)
{
    note->malformed |= core->threads.count == 0;
    return note->malformed ? NULL : &core->threads.items[core->threads.count - 1];
}

/* The readers below that return bool are false if memory ran out. */

static void read_registers(struct core *core, const struct register_note *set, struct note *note)
{
    note->malformed |= note->size < set->size;
    struct core_thread *last = last_thread(core, note);
    if (last)
        set->read(&last->thread.cpu, (const uint8_t *)note->bytes, note->size);
}

static bool read_status(struct core *core, struct note *note)
{
    int32_t id;
    take_bytes(note, STATUS_THREAD_ID);
    take(note, &id, sizeof id);
    take_bytes(note, STATUS_REGISTERS - STATUS_THREAD_ID - sizeof id);
    if (!VECTOR_PUSH(&core->threads, (struct core_thread){.thread = {.id = id, .own_id = id}}))
        return false;
    read_registers(core, &core->arch->general_note, note);
    return true;
}

static bool read_wide_registers(struct core *core, struct note *note)
{
    struct core_thread *last = last_thread(core, note);
    if (last)
        take(note, last->thread.cpu.wide, sizeof last->thread.cpu.wide);
    return true;
}

static bool read_process(struct core *core, struct note *note)
{
    struct elf_prpsinfo process;
    take(note, &process, sizeof process);
    core->pid = process.pr_pid;
    memcpy(core->name, process.pr_fname, sizeof core->name - 1);
    return true;
}

static bool read_auxiliary_vector(struct core *core, struct note *note)
{
    for (Elf64_auxv_t entry; note->size >= sizeof entry;) {
        take(note, &entry, sizeof entry);
        if (entry.a_type == AT_ENTRY)
            core->entry = address_of(entry.a_un.a_val);
        else if (entry.a_type == AT_SYSINFO_EHDR)
            core->vdso = address_of(entry.a_un.a_val);
        else if (entry.a_type == AT_PAGESZ)
            core->page_size = entry.a_un.a_val;
        else if (entry.a_type == AT_RANDOM)
            core->stack = address_of(entry.a_un.a_val);
    }
    return true;
}

/* NT_FILE holds a count and the unit of offsets; the start, end and offset of each mapping; and then their
 * paths. */
static bool read_files(struct core *core, struct note *note)
{
    uint64_t count, unit, range[3];
    take(note, &count, sizeof count);
    take(note, &unit, sizeof unit);
    struct note ranges = take_bytes(note, count <= UINT32_MAX ? count * sizeof range : UINT64_MAX);
    while (ranges.size && !note->malformed && core->mappings.count <= CORE_MAPPING_LIMIT) {
        take(&ranges, range, sizeof range);
        char *path = take_string(note);
        strip_deleted_mark(path);
        struct mapping mapping = {.start = address_of(range[0]),
                                  .size = range[1] - range[0],
                                  .file_offset = range[2] * unit,
                                  .path = path};
        if (!VECTOR_PUSH(&core->mappings, mapping))
            return false;
    }
    return true;
}

static bool read_capture(struct core *core, struct note *note)
{
    struct capture_note capture;
    take(note, &capture, sizeof capture);
    core->is_snapshot = true;
    core->pid = capture.pid;
    core->cost = (struct capture_cost){.paused_ns = capture.paused_ns, .bytes = capture.bytes};
    core->program = take_string(note);
    return true;
}

static bool read_collector_sample(struct core *core, struct note *note)
{
    struct collector_sample_note saved;
    take(note, &saved, sizeof saved);
    note->malformed |= saved.polls > UINT32_MAX || saved.polls_in_collector > saved.polls;
    core->cost.collector =
        (struct collector_sample){saved.polls, saved.polls_in_collector, saved.runs, saved.duration_ns};
    return true;
}

static bool read_resident_set(struct core *core, struct note *note)
{
    struct resident_set_note saved;
    take(note, &saved, sizeof saved);
    note->malformed |= core->has_resident_set;
    core->has_resident_set = true;
    core->resident.bytes = saved.bytes;
    core->resident.estimated = saved.flags & RESIDENT_SET_ESTIMATED;
    for (struct page_run run; note->size && !note->malformed;) {
        take(note, &run, sizeof run);
        if (!VECTOR_PUSH(&core->resident.runs, run))
            return false;
    }
    return true;
}

static bool read_mapping(struct core *core, struct note *note)
{
    struct mapping_note saved;
    take(note, &saved, sizeof saved);
    struct mapping mapping = {
        .start = address_of(saved.start),
        .size = saved.size,
        .file_offset = saved.file_offset,
        .path = take_string(note),
        .readable = saved.flags & MAPPING_READ,
        .writable = saved.flags & MAPPING_WRITE,
        .executable = saved.flags & MAPPING_EXECUTE,
        .shared = saved.flags & MAPPING_SHARED,
    };
    return VECTOR_PUSH(&core->mappings, mapping);
}

static bool read_thread(struct core *core, struct note *note)
{
    struct thread_note saved;
    take(note, &saved, sizeof saved);
    const char *name = take_string(note);
    struct core_thread *last = last_thread(core, note);
    if (last) {
        last->thread.own_id = saved.own_id;
        last->complete = saved.flags & THREAD_STACK_COMPLETE;
        memcpy(last->thread.name, name, strnlen(name, sizeof last->thread.name - 1));
    }
    return true;
}

static bool read_frame(struct core *core, struct note *note)
{
    struct frame_note saved;
    take(note, &saved, sizeof saved);
    struct native_frame frame = {.pc = address_of(saved.pc), .sp = address_of(saved.sp)};
    for (size_t i = 0; i < sizeof saved.saved_at / sizeof *saved.saved_at; i++)
        frame.saved_at[i] = address_of(saved.saved_at[i]);
    frame.function = take_string(note);
    frame.module = take_string(note);
    struct core_thread *last = last_thread(core, note);
    return !last || VECTOR_PUSH(&last->frames, frame);
}

static bool read_more_saved_at(struct core *core, struct note *note)
{
    struct core_thread *last = last_thread(core, note);
    note->malformed |= !last || !last->frames.count;
    for (size_t i = SAVED_AT_IN_FRAME; last && !note->malformed && i < core->arch->callee_saved_count; i++)
        take(note, &last->frames.items[last->frames.count - 1].saved_at[i], sizeof(address_t));
    return true;
}

static bool read_symbol(struct core *core, struct note *note)
{
    struct symbol_note saved;
    take(note, &saved, sizeof saved);
    return VECTOR_PUSH(&core->symbols,
                       (struct file_symbol){take_string(note), address_of(saved.address), saved.size});
}

static bool read_warning(struct core *core, struct note *note)
{
    return VECTOR_PUSH(&core->warnings, take_string(note));
}

static const struct note_reader {
    const char *owner;
    uint32_t type;
    bool (*read)(struct core *core, struct note *note);
} note_readers[] = {
    {KERNEL_OWNER, NT_PRSTATUS, read_status},
    {KERNEL_OWNER, NT_PRPSINFO, read_process},
    {KERNEL_OWNER, NT_AUXV, read_auxiliary_vector},
    {KERNEL_OWNER, NT_FILE, read_files},
    {SNAPSHOT_OWNER, NOTE_CAPTURE, read_capture},
    {SNAPSHOT_OWNER, NOTE_MAPPING, read_mapping},
    {SNAPSHOT_OWNER, NOTE_THREAD, read_thread},
    {SNAPSHOT_OWNER, NOTE_FRAME, read_frame},
    {SNAPSHOT_OWNER, NOTE_MORE_SAVED_AT, read_more_saved_at},
    {SNAPSHOT_OWNER, NOTE_SYMBOL, read_symbol},
    {SNAPSHOT_OWNER, NOTE_WARNING, read_warning},
    {SNAPSHOT_OWNER, NOTE_WIDE_REGISTERS, read_wide_registers},
    {SNAPSHOT_OWNER, NOTE_COLLECTOR_SAMPLE, read_collector_sample},
    {SNAPSHOT_OWNER, NOTE_RESIDENT_SET, read_resident_set},
};

static bool check_format(const struct core *core, struct note capture, struct error *error)
{
    uint32_t format;
    take(&capture, &format, sizeof format);
    if (format == 0)
        return fail_damaged(core, "it has no format", error);
    return format <= SNAPSHOT_FORMAT ||
           FAIL(error, "%s is a snapshot of format %u, and this unknot reads up to %d; use a newer unknot",
                core->path, format, SNAPSHOT_FORMAT);
}

static bool read_note(struct core *core, struct note *rest, struct error *error)
{
    Elf64_Nhdr header;
    take(rest, &header, sizeof header);
    struct note owner = take_bytes(rest, note_padded(header.n_namesz));
    struct note note = take_bytes(rest, note_padded(header.n_descsz));
    if (rest->malformed)
        return fail_damaged(core, "a note runs past the end of the notes", error);

    const char *name = take_string(&owner);
    for (size_t i = 0; i < sizeof note_readers / sizeof *note_readers; i++) {
        const struct note_reader *reader = &note_readers[i];
        if (reader->type != header.n_type || strcmp(reader->owner, name) != 0)
            continue;
        if (reader->type == NOTE_CAPTURE && !check_format(core, note, error))
            return false;
        if (!reader->read(core, &note))
            return FAIL_MEMORY(error);
    }
    for (size_t i = 0; i < core->arch->other_note_count; i++) {
        const struct register_note *set = &core->arch->other_notes[i];
        if (set->type == header.n_type && strcmp(set->owner, name) == 0)
            read_registers(core, set, &note);
    }
    if (core->threads.count > CORE_THREAD_LIMIT || core->mappings.count > CORE_MAPPING_LIMIT)
        return FAIL(
            error, "%s has more than the %d threads or %d mappings that unknot reads; it is probably damaged",
            core->path, CORE_THREAD_LIMIT, CORE_MAPPING_LIMIT);
    return !note.malformed || fail_damaged(core, "a note is too short, or out of place", error);
}

bool core_read_notes(struct core *core, struct error *error)
{
    for (struct note rest = {core->notes.items, core->notes.count, false}; rest.size;) {
        if (!read_note(core, &rest, error))
            return false;
    }
    if (!core->threads.count)
        return fail_damaged(core, "it records no thread", error);
    return core->mappings.count > 0 ||
           FAIL(error, "%s does not list the files that its process had mapped; take it again with gcore",
                core->path);
}
