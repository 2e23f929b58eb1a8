#include "inspector/python/abi/bytecode.h"

#include "inspector/python/abi/layout.h"

/* For each opcode of a version: its `enum operation`, and the number of code units of cache that follow it.
 */
static const struct {
    const char *operations, *caches;
} opcodes[MINOR_COUNT] = {
#include "inspector/python/abi/opcodes.h"
};

/* The forms of an entry in co_linetable, after the ten short ones. */
enum { ONE_LINE_FORM = 10, NO_COLUMNS_FORM = 13, LONG_FORM = 14, NO_LOCATION_FORM = 15 };

static uint32_t take_byte(struct position_cursor *cursor)
{
    return cursor->at < cursor->size ? cursor->table[cursor->at++] : 0;
}

static uint32_t take_varint(struct position_cursor *cursor)
{
    uint32_t value = 0, byte = 0x40;
    for (unsigned shift = 0; byte & 0x40 && shift < 32; shift += 6) {
        byte = take_byte(cursor);
        value |= (byte & 0x3f) << shift;
    }
    return value;
}

void position_seek(struct position_cursor *cursor, uint64_t unit)
{
    while (cursor->end_unit <= unit && cursor->at < cursor->size) {
        uint32_t first = take_byte(cursor), form = first >> 3 & 0xf;
        cursor->end_unit += (first & 7) + 1;
        cursor->column = NO_COLUMN;
        if (form < ONE_LINE_FORM) {
            cursor->column = form * 8 + (take_byte(cursor) >> 4);
        } else if (form < NO_COLUMNS_FORM) {
            cursor->next_line += form - ONE_LINE_FORM;
            cursor->column = take_byte(cursor);
            take_byte(cursor);
        } else if (form != NO_LOCATION_FORM) {
            uint32_t change = take_varint(cursor);
            cursor->next_line += change & 1 ? -(change >> 1) : change >> 1;
        }
        if (form == LONG_FORM) {
            take_varint(cursor);
            cursor->column = take_varint(cursor) - 1;
            take_varint(cursor);
        }
        cursor->line = cursor->next_line;
    }
}

/* A pair has the position of its first instruction, and the second is on the same line. */
static void split_pair(struct decoder *decoder, struct instruction *first)
{
    enum operation pair = first->operation;
    decoder->second = (struct instruction){pair == OP_STORE_FAST_STORE_FAST ? OP_STORE_FAST : OP_LOAD_FAST,
                                           first->index & 0xf, first->line, NO_COLUMN};
    first->operation = pair == OP_LOAD_FAST_LOAD_FAST ? OP_LOAD_FAST : OP_STORE_FAST;
    first->index >>= 4;
}

bool decoder_next(struct decoder *decoder, struct instruction *instruction)
{
    *instruction = decoder->second;
    decoder->second = (struct instruction){0};
    if (instruction->operation)
        return true;
    do {
        if (decoder->next_unit >= decoder->unit_count)
            return false;
        const uint8_t *unit = decoder->units + decoder->next_unit * 2;
        position_seek(&decoder->positions, decoder->next_unit);
        *instruction = (struct instruction){
            (enum operation)opcodes[decoder->minor - OLDEST_MINOR].operations[unit[0]],
            instruction->index << 8 | unit[1], decoder->positions.line, decoder->positions.column};
        decoder->next_unit += 1U + (unsigned)(opcodes[decoder->minor - OLDEST_MINOR].caches[unit[0]] - '0');
    } while (instruction->operation == OP_EXTENDED_ARG);

    enum operation operation = instruction->operation;
    if (operation == OP_LOAD_GLOBAL || (operation == OP_LOAD_ATTR && decoder->minor >= 12))
        instruction->index >>= 1;
    else if (operation == OP_LOAD_METHOD)
        instruction->operation = OP_LOAD_ATTR;
    else if (operation == OP_LOAD_FAST_LOAD_FAST || operation == OP_STORE_FAST_LOAD_FAST ||
             operation == OP_STORE_FAST_STORE_FAST)
        split_pair(decoder, instruction);
    return true;
}
