#include "inspector/python/core/peek.h"

#include "inspector/target/resident_set.h"

enum { SPARE_STEPS = 1 << 22, DIGIT_BITS = 30, LONG_SIGN_MASK = 3, LONG_NEGATIVE = 2, LONG_SIZE_SHIFT = 3 };

/* A step is about one word read. A sound heap has few words that are read twice, and a file can claim any
 * amount of zeros. */
void py_renew_steps(struct python *py)
{
    const struct resident_set *resident = image_resident_set(py->image);
    py->steps_left = SPARE_STEPS;
    for (size_t i = 0; resident && i < resident->nonzero.count; i++)
        py->steps_left += resident->nonzero.items[i].size;
}

struct items py_items(struct python *py, address_t first, uint64_t count)
{
    const uint8_t *bytes = count && count < py->steps_left ? py_view(py, first, count * WORD_SIZE) : NULL;
    py->bad_references += count && !bytes;
    return bytes && py_charge(py, count) ? (struct items){bytes, count} : (struct items){0};
}

struct items py_tuple_items(struct python *py, address_t tuple)
{
    if (!py_is(py, tuple, Py_TPFLAGS_TUPLE_SUBCLASS))
        return (struct items){0};
    return py_items(py, address_add(tuple, py_offset(py, PyTupleObject__ob_item)),
                    py_word(py, tuple, PyVarObject__ob_size));
}

struct items py_bytes(struct python *py, address_t object)
{
    uint64_t size =
        py_is(py, object, Py_TPFLAGS_BYTES_SUBCLASS) ? py_word(py, object, PyVarObject__ob_size) : 0;
    const uint8_t *bytes =
        size ? py_view(py, address_add(object, py_offset(py, PyBytesObject__ob_sval)), size) : NULL;
    return (struct items){bytes, bytes ? size : 0};
}

struct entries py_entries(struct python *py, address_t keys, address_t values)
{
    enum { LARGEST_LOG2 = 40 };
    uint64_t head_size = py_offset(py, PyDictKeysObject__dk_indices);
    const uint8_t *head = keys.raw ? py_view(py, keys, head_size) : NULL;
    if (!head)
        return (struct entries){0};
    uint8_t log2_size = head[py_offset(py, PyDictKeysObject__dk_log2_size)],
            log2_index_bytes = head[py_offset(py, PyDictKeysObject__dk_log2_index_bytes)];
    if (log2_size > LARGEST_LOG2 || log2_index_bytes > LARGEST_LOG2)
        return (struct entries){0};
    bool general = head[py_offset(py, PyDictKeysObject__dk_kind)] == DICT_KEYS_GENERAL;
    uint64_t stride = py_offset(py, general ? PyDictKeyEntry__sizeof : PyDictUnicodeEntry__sizeof),
             count = load_u64(head, py_offset(py, PyDictKeysObject__dk_nentries)),
             capacity = (UINT64_C(2) << log2_size) / 3, start = head_size + (UINT64_C(1) << log2_index_bytes);
    struct entries entries = {.key_stride = stride,
                              .value_stride = values.raw ? WORD_SIZE : stride,
                              .has_any_keys = general,
                              .table_bytes = start + capacity * stride,
                              .capacity = capacity};
    const uint8_t *table =
        count && count <= capacity ? py_view(py, address_add(keys, start), count * stride) : NULL;
    if (!table || !py_charge(py, count))
        return entries;
    entries.keys = table + py_offset(py, general ? PyDictKeyEntry__me_key : PyDictUnicodeEntry__me_key);
    entries.values =
        values.raw ? py_view(py, address_add(values, py_offset(py, PyDictValues__values)), count * WORD_SIZE)
                   : table + py_offset(py, general ? PyDictKeyEntry__me_value : PyDictUnicodeEntry__me_value);
    entries.count = entries.values ? count : 0;
    /* From 3.13 an array of values knows its length, which may be less than that of the keys. */
    if (values.raw && py->cpython.at[PyDictValues__capacity] != ABSENT) {
        uint64_t length = py_word(py, values, PyDictValues__capacity) & UINT8_MAX;
        entries.count = length < entries.count ? length : entries.count;
    }
    return entries;
}

struct entries py_dict_entries(struct python *py, address_t dict)
{
    if (!py_is(py, dict, Py_TPFLAGS_DICT_SUBCLASS))
        return (struct entries){0};
    return py_entries(py, py_pointer(py, dict, PyDictObject__ma_keys),
                      py_pointer(py, dict, PyDictObject__ma_values));
}

address_t py_dict_get(struct python *py, address_t dict, const char *key)
{
    struct entries entries = py_dict_entries(py, dict);
    for (uint64_t i = 0; i < entries.count; i++) {
        if (entry_value(&entries, i).raw && py_string_is(py, entry_key(&entries, i), key))
            return entry_value(&entries, i);
    }
    return address_of(0);
}

struct py_string py_string_of(struct python *py, address_t object)
{
    if (!py_is(py, object, Py_TPFLAGS_UNICODE_SUBCLASS))
        return (struct py_string){0};
    uint32_t state = (uint32_t)py_word(py, object, PyASCIIObject__state),
             width = state >> STRING_KIND_SHIFT & STRING_KIND_MASK;
    if (width != 1 && width != 2 && width != 4)
        return (struct py_string){0};
    address_t characters =
        state & STRING_COMPACT
            ? address_add(object, py_offset(py, state & STRING_ASCII ? PyASCIIObject__sizeof
                                                                     : PyCompactUnicodeObject__sizeof))
            : py_pointer(py, object, PyUnicodeObject__data);
    return (struct py_string){characters, py_word(py, object, PyASCIIObject__length), width, state};
}

bool py_string_is(struct python *py, address_t object, const char *ascii)
{
    size_t length = strlen(ascii);
    if (py_word(py, object, PyASCIIObject__length) != length)
        return false;
    struct py_string string = py_string_of(py, object);
    const uint8_t *bytes = string.width == 1 ? py_view(py, string.characters, length) : NULL;
    return bytes && memcmp(bytes, ascii, length) == 0;
}

static void append_utf8(struct text *text, uint32_t character)
{
    static const uint8_t leads[] = {0, 0xc0, 0xe0, 0xf0};
    unsigned following = (unsigned)(character >= 0x80) + (character >= 0x800) + (character >= 0x10000);
    uint8_t bytes[4] = {(uint8_t)(leads[following] | character >> 6 * following)};
    for (unsigned i = 1; i <= following; i++)
        bytes[i] = (uint8_t)(0x80 | (character >> 6 * (following - i) & 0x3f));
    text_append_bytes(text, bytes, following + 1);
}

void py_append_string(struct python *py, address_t object, uint64_t limit, struct text *text)
{
    struct py_string string = py_string_of(py, object);
    uint64_t length = string.length < limit ? string.length : limit;
    const uint8_t *bytes = length ? py_view(py, string.characters, length * string.width) : NULL;
    if (bytes && string.state & STRING_ASCII) {
        text_append_bytes(text, bytes, length);
    } else {
        for (uint64_t i = 0; bytes && i < length; i++) {
            uint32_t character = 0;
            memcpy(&character, bytes + i * string.width, string.width);
            append_utf8(text, character);
        }
    }
    if (string.length > limit)
        text_append(text, "...");
}

const char *py_name(struct python *py, address_t object)
{
    struct py_string string = py_string_of(py, object);
    const uint8_t *ascii = string.state & STRING_ASCII && string.length <= NAME_LIMIT
                               ? py_view(py, string.characters, string.length)
                               : NULL;
    if (!string.width || ascii)
        return ascii ? names_intern_bytes(py_names(py), ascii, string.length) : NULL;
    struct text text = {0};
    py_append_string(py, object, NAME_LIMIT, &text);
    const char *name = names_intern_bytes(py_names(py), text_string(&text), text.length);
    text_deinit(&text);
    return name;
}

/* Before 3.12 the word is a signed count of digits. Since then it is a count above the sign and a flag. */
uint64_t py_digit_count(struct python *py, address_t object)
{
    uint64_t word = py_word(py, object, PyVarObject__ob_size);
    return py->cpython.minor >= 12 ? word >> LONG_SIZE_SHIFT : (int64_t)word < 0 ? -word : word;
}

bool py_small_int(struct python *py, address_t object, int64_t *value)
{
    uint64_t count = py_digit_count(py, object), word = py_word(py, object, PyVarObject__ob_size);
    uint32_t digits[2] = {0};
    if (!py_is(py, object, Py_TPFLAGS_LONG_SUBCLASS) || count > 2 ||
        (count && !image_read(py->image, address_add(object, py_offset(py, PyVarObject__sizeof)), digits,
                              count * sizeof *digits)))
        return false;
    int64_t magnitude = (int64_t)((uint64_t)digits[1] << DIGIT_BITS | digits[0]);
    bool is_negative = py->cpython.minor >= 12 ? (word & LONG_SIGN_MASK) == LONG_NEGATIVE : (int64_t)word < 0;
    *value = is_negative ? -magnitude : magnitude;
    return true;
}
