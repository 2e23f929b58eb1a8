#include "inspector/php/mentions.h"

#include "inspector/php/load.h"

enum { CODE_LIMIT = 256 };

/* An opcode, a byte for the operand's mode, and a distance from the end of the instruction. */
enum { INSTRUCTION_MODE = 1, INSTRUCTION_DISTANCE = 2, INSTRUCTION_SIZE = 6 };
enum { MODE_MASK = 0xc7, MODE_RELATIVE = 0x05 };

static struct mentions mentions_within(struct image *image, address_t function, uint64_t size)
{
    const uint8_t *code = image_view(image, function, size);
    return (struct mentions){.function = function, .code = code, .size = code ? size : 0};
}

struct mentions mentions_in(struct image *image, const char *function)
{
    address_t start;
    uint64_t size;
    if (!image_symbol(image, function, &start, &size))
        return (struct mentions){0};
    return mentions_within(image, start, size && size < CODE_LIMIT ? size : CODE_LIMIT);
}

struct mentions mentions_near(struct image *image, address_t function)
{
    return mentions_within(image, function, CODE_LIMIT);
}

bool mentions_next(struct mentions *mentions)
{
    while (mentions->next + INSTRUCTION_SIZE <= mentions->size) {
        uint64_t at = mentions->next++;
        if ((mentions->code[at + INSTRUCTION_MODE] & MODE_MASK) != MODE_RELATIVE)
            continue;
        int64_t distance = (int32_t)load_u32(mentions->code, at + INSTRUCTION_DISTANCE);
        mentions->opcode = mentions->code[at];
        mentions->variable = address_add(mentions->function, at + INSTRUCTION_SIZE + (uint64_t)distance);
        return true;
    }
    return false;
}
