#include "inspector/target/file/compression.h"

#include "inspector/base/budget.h"
#include "inspector/base/scratch_file.h"
#include "inspector/target/image_internal.h"

#include <elf.h>
#include <errno.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <zstd.h>

/* The fastest of the usual levels. Heaps repeat themselves so much that higher ones gain little. */
enum { LEVEL = 1, BUFFER = 256 << 10 };

struct compressor {
    ZSTD_CCtx *context;
    FILE *output;
    bool failed;
    uint8_t buffer[BUFFER];
};

static bool compress(struct compressor *compressor, ZSTD_inBuffer input, ZSTD_EndDirective directive)
{
    for (size_t left = 1; !compressor->failed && (directive == ZSTD_e_end ? left : input.pos < input.size);) {
        ZSTD_outBuffer output = {compressor->buffer, sizeof compressor->buffer, 0};
        left = ZSTD_compressStream2(compressor->context, &output, &input, directive);
        compressor->failed = ZSTD_isError(left);
        if (fwrite(output.dst, 1, output.pos, compressor->output) < output.pos)
            return false;
    }
    return !compressor->failed;
}

static ssize_t write_compressed(void *cookie, const char *bytes, size_t size)
{
    return compress(cookie, (ZSTD_inBuffer){bytes, size, 0}, ZSTD_e_continue) ? (ssize_t)size : 0;
}

static int close_compressor(void *cookie)
{
    struct compressor *compressor = cookie;
    compress(compressor, (ZSTD_inBuffer){0}, ZSTD_e_end);
    bool failed = compressor->failed;
    ZSTD_freeCCtx(compressor->context);
    free(compressor);
    return failed ? EOF : 0;
}

FILE *compressing_stream(FILE *output)
{
    struct compressor *compressor = calloc(1, sizeof *compressor);
    if (!compressor)
        return NULL;
    compressor->output = output;
    compressor->context = ZSTD_createCCtx();
    FILE *stream =
        compressor->context
            ? fopencookie(compressor, "w",
                          (cookie_io_functions_t){.write = write_compressed, .close = close_compressor})
            : NULL;
    if (!stream) {
        ZSTD_freeCCtx(compressor->context);
        free(compressor);
        return NULL;
    }
    ZSTD_CCtx_setParameter(compressor->context, ZSTD_c_compressionLevel, LEVEL);
    ZSTD_CCtx_setParameter(compressor->context, ZSTD_c_checksumFlag, 1);
    return stream;
}

/* pzstd starts with a frame that is to be skipped. */
bool is_compressed(int file)
{
    uint32_t magic;
    return pread(file, &magic, sizeof magic, 0) == sizeof magic &&
           (magic == ZSTD_MAGICNUMBER || (magic & ZSTD_MAGIC_SKIPPABLE_MASK) == ZSTD_MAGIC_SKIPPABLE_START);
}

struct expansion {
    int from, to;
    const char *path, *folder;
    ZSTD_DCtx *context;
    bool is_in_memory;
    uint64_t size, room; /* `room` is how much more that is not zeros may be written */
    _Atomic uint64_t written;
    uint8_t input[BUFFER], output[BUFFER];
};

static bool fail_too_large(const struct expansion *expansion, struct error *error)
{
    return FAIL(error,
                "%s expands to more than the %d GiB that unknot unpacks; if you trust it, use unzstd first",
                expansion->path, (int)(EXPANSION_LIMIT >> 30));
}

static bool fail_no_room(const struct expansion *expansion, const char *cause, struct error *error)
{
    return FAIL(error, "cannot unpack %s in %s: %s; set TMPDIR to a folder on a disk with more room",
                expansion->path, expansion->folder, cause);
}

static bool store_run(struct expansion *expansion, size_t from, size_t to, struct error *error)
{
    if (to - from > expansion->room)
        return fail_no_room(expansion, "it would take over half of the free space", error);
    expansion->room -= to - from;
    if (expansion->is_in_memory && !budget_admit(to - from))
        return fail_no_room(expansion, "that is kept in memory, of which there is too little", error);
    if (!write_at(expansion->to, expansion->size + from, expansion->output + from, to - from))
        return fail_no_room(expansion, strerror(errno), error);
    limit_unwritten_pages(expansion->to, to - from, &expansion->written);
    return true;
}

/* Pages of zeros are left as holes. A core may have gigabytes of them. */
static bool store_output(struct expansion *expansion, size_t size, struct error *error)
{
    if (expansion->size + size > EXPANSION_LIMIT)
        return fail_too_large(expansion, error);
    if (!expansion->size && size >= SELFMAG && memcmp(expansion->output, ELFMAG, SELFMAG) != 0)
        return FAIL(error, "%s is compressed with zstd, and holds neither a snapshot nor a core file",
                    expansion->path);
    for (size_t from = 0, at = 0; from < size; from = at += SMALLEST_PAGE) {
        while (at < size &&
               !page_is_zero(expansion->output + at, size - at < SMALLEST_PAGE ? size - at : SMALLEST_PAGE))
            at += SMALLEST_PAGE;
        if (at > from && !store_run(expansion, from, at < size ? at : size, error))
            return false;
    }
    expansion->size += size;
    return true;
}

static bool expand(struct expansion *expansion, const struct progress *progress, struct error *error)
{
    struct stat facts = {0};
    ZSTD_inBuffer input = {expansion->input, 0, 0};
    ZSTD_outBuffer output = {expansion->output, sizeof expansion->output, 0};
    fstat(expansion->from, &facts);
    for (uint64_t offset = 0;;) {
        if (input.pos == input.size) {
            ssize_t got = pread(expansion->from, expansion->input, sizeof expansion->input, (off_t)offset);
            if (got < 0)
                return FAIL(error, "cannot read %s: %s; copy it again", expansion->path, strerror(errno));
            unsigned long long declared =
                offset ? 0 : ZSTD_getFrameContentSize(expansion->input, (size_t)got);
            if (declared > EXPANSION_LIMIT && declared < ZSTD_CONTENTSIZE_ERROR)
                return fail_too_large(expansion, error);
            input = (ZSTD_inBuffer){expansion->input, (size_t)got, 0};
            offset += (uint64_t)got;
        }
        size_t pending = ZSTD_decompressStream(expansion->context, &output, &input);
        if (ZSTD_isError(pending))
            return FAIL(error, "cannot unpack %s: %s; copy it again, or try unzstd", expansion->path,
                        ZSTD_getErrorName(pending));
        bool is_full = output.pos == output.size;
        bool at_end = (!input.size || offset >= (uint64_t)facts.st_size) && input.pos == input.size &&
                      (!is_full || !pending);
        if ((is_full || at_end) && !store_output(expansion, output.pos, error))
            return false;
        if (at_end)
            return !pending || FAIL(error, "%s is truncated: its compressed data ends early; copy it again",
                                    expansion->path);
        output.pos = is_full ? 0 : output.pos;
        if (!progress_report(progress, "unpacking", offset, (uint64_t)facts.st_size, error))
            return false;
    }
}

/* A container may have no folder to write to. */
static bool open_scratch_file(struct expansion *expansion, struct error *error)
{
    const char *folder = scratch_folder();
    expansion->folder = folder ? folder : "a file with no folder";
    expansion->to = folder ? scratch_file_open(folder) : memfd_create("unknot", MFD_CLOEXEC);
    if (expansion->to < 0)
        return fail_no_room(expansion, strerror(errno), error);
    expansion->is_in_memory = file_is_in_memory(expansion->to);
    expansion->room = free_bytes_beside(expansion->to) / 2;
    return true;
}

int expand_file(int file, const char *path, const struct progress *progress, struct error *error)
{
    struct expansion *expansion = malloc(sizeof *expansion);
    if (!expansion) {
        error_set_out_of_memory(error);
        return -1;
    }
    *expansion = (struct expansion){file, -1, path, .context = ZSTD_createDCtx()};
    bool expanded = (expansion->context || FAIL_MEMORY(error)) && open_scratch_file(expansion, error) &&
                    expand(expansion, progress, error) &&
                    (ftruncate(expansion->to, (off_t)expansion->size) == 0 ||
                     fail_no_room(expansion, strerror(errno), error));
    int result = expanded ? expansion->to : -1;
    if (!expanded && expansion->to >= 0)
        close(expansion->to);
    ZSTD_freeDCtx(expansion->context);
    free(expansion);
    return result;
}
