/* Each input is a list of mutations of the snapshot that UNKNOT_FUZZ_BASE names. Few words in a heap of
 * megabytes matter, so each mutation picks a nonzero word on a page that the commands read. */
#include "inspector/target/image_internal.h"
#include "tests/fuzz/exercise.h"

#include <stdio.h>
#include <string.h>

enum { CHANGE_LIMIT = 64, SHIFT_SCALE = 50 };

enum change_kind {
    SET_WORD,
    SET_HALF,
    SET_BYTE,
    FLIP_BIT,
    ADD,
    COPY_WORD,
    COPY_NEIGHBOUR,
    POINT_AT,
    KIND_COUNT
};

struct change {
    uint32_t word;
    uint8_t kind, lane;
    int8_t shift; /* scaled to an offset of -2 to 2 words, so that zero words can be mutated too */
    uint8_t unused;
    uint64_t value;
};

static struct image *base;
static VECTOR(address_t) words;

static void list_words(struct image *image)
{
    for (size_t i = 0; i < image->region_count; i++) {
        const struct region *region = &image->regions[i];
        bool is_data = region->mapping.writable && region->loaded;
        for (uint64_t at = 0; is_data && at < region->mapping.size; at += sizeof(uint64_t)) {
            if (region_has_page(region, at / region->page_size) && *(const uint64_t *)(region->local + at) &&
                !VECTOR_PUSH(&words, address_add(region->mapping.start, at)))
                abort();
        }
    }
}

static uint64_t changed(uint64_t old, address_t place, const struct change *change)
{
    unsigned half = change->lane % 2 * 32U, byte = change->lane % 8 * 8U;
    address_t other = words.items[change->value % words.count];
    switch (change->kind % KIND_COUNT) {
    case SET_WORD:
        return change->value;
    case SET_HALF:
        return (old & ~((uint64_t)UINT32_MAX << half)) | (change->value & UINT32_MAX) << half;
    case SET_BYTE:
        return (old & ~((uint64_t)UINT8_MAX << byte)) | (change->value & UINT8_MAX) << byte;
    case FLIP_BIT:
        return old ^ UINT64_C(1) << change->lane % 64;
    case ADD:
        return old + ((uint64_t)(int8_t)change->value << byte);
    case COPY_NEIGHBOUR:
        other = address_add(place, (uint64_t)(int8_t)change->value * sizeof old);
        /* fall through */
    case COPY_WORD:
        image_read_u64(base, other, &old);
        return old;
    default:
        return change->lane % 2 ? other.raw : place.raw - change->lane / 2 % 16 * sizeof old;
    }
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    if (!base &&
        !exercise(overlay_create(base = open_or_exit(getenv("UNKNOT_FUZZ_BASE"))), false, list_words)) {
        fputs("no reader takes the snapshot as it is\n", stderr);
        abort();
    }
    struct {
        uint64_t *word, old;
    } undo[CHANGE_LIMIT];
    size_t count = 0;
    struct change change;
    for (size_t at = 0; at + sizeof change <= size && count < CHANGE_LIMIT; at += sizeof change) {
        memcpy(&change, data + at, sizeof change);
        address_t place = address_add(words.items[change.word % words.count],
                                      (uint64_t)(change.shift / SHIFT_SCALE) * sizeof(uint64_t));
        uint64_t *word = (uint64_t *)image_view(base, place, sizeof *word);
        if (!word)
            continue;
        undo[count].word = word;
        undo[count++].old = *word;
        *word = changed(*word, place, &change);
    }
    exercise(overlay_create(base), size % 2, NULL);
    while (count--)
        *undo[count].word = undo[count].old;
    return 0;
}
