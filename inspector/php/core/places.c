#include "inspector/php/core/places.h"

#include <inttypes.h>

enum { QUOTED_LIMIT = 80, MEMBER_LIMIT = 256 };

static void append_shortened(struct string string, uint64_t limit, struct text *text)
{
    text_append_escaped(text, string.bytes, string.length < limit ? string.length : limit);
    if (string.length > limit)
        text_append(text, "...");
}

void string_append_quoted(struct string string, struct text *text)
{
    text_append(text, "'");
    append_shortened(string, QUOTED_LIMIT, text);
    text_append(text, "'");
}

static void append_member(struct php_heap *php, address_t name, struct text *text)
{
    append_shortened(string_unmangled(peek_string(php, name)), MEMBER_LIMIT, text);
}

void key_append(struct php_heap *php, struct key key, struct text *text)
{
    switch (key.kind) {
    case KEY_NONE:
        text_append(text, "*");
        break;
    case KEY_INDEX:
        text_format(text, "%" PRId64, (int64_t)key.value);
        break;
    case KEY_STRING:
        string_append_quoted(peek_string(php, address_of(key.value)), text);
        break;
    case KEY_NAME:
        append_member(php, address_of(key.value), text);
        break;
    case KEY_OBJECT:
        text_format(text, "#%" PRIu32, peek_u32(php, address_of(key.value), zend_object__handle));
        break;
    }
}

void place_append(struct php_heap *php, const struct place *place, const char *pattern, struct text *text)
{
    while (*pattern) {
        size_t plain = strcspn(pattern, "%*");
        text_append_bytes(text, pattern, plain);
        pattern += plain;
        if (*pattern == '*') {
            key_append(php, place->key, text);
            pattern++;
        } else if (*pattern) {
            if (pattern[1] == 'o')
                text_append(text, place->owner.name);
            else
                append_member(php, place->member, text);
            pattern += 2;
        }
    }
}

static const char *fill(struct php_heap *php, const struct place *place, const char *pattern,
                        struct text *text)
{
    place_append(php, place, pattern, text);
    php->failed |= text->failed;
    return text_string(text);
}

static label_id make_label(struct php_heap *php, struct place place, struct zval value)
{
    const struct place_kind *kind = place.kind;
    struct text name = {0}, step = {0}, access = {0}, key = {0};
    place.key.kind = KEY_NONE;
    struct label label = {.strength = place.suspected ? EDGE_SUSPECTED : EDGE_COUNTED,
                          .rank = kind->rank,
                          .name = fill(php, &place, kind->name, &name),
                          .step = fill(php, &place, kind->step, &step),
                          .where = place.owner.where,
                          .remedy = kind->remedy,
                          .key = kind->member_is_key ? fill(php, &place, "['%m']", &key) : NULL,
                          .hidden = place.hidden,
                          .is_key = kind->is_key,
                          .variable = place_variable(php, &place)};
    if (kind->access)
        place_append(php, &place, kind->access, &access);
    else if (*label.step)
        text_format(&access, "{%s}", label.step);
    label.access = text_string(&access);
    if (kind->rank >= RANK_DYNAMIC && !kind->remedy)
        label.remedy = property_remedy(php, value, kind->is_readonly);

    label_id id = graph_label(php->graph, &label);
    text_deinit(&name);
    text_deinit(&step);
    text_deinit(&access);
    text_deinit(&key);
    return id;
}

/* Equal names may be different zend_strings, so the member is hashed by its text. */
static uint64_t hash_place(struct php_heap *php, const struct place *place)
{
    uint64_t seed = (uintptr_t)place->kind + (place->hidden ? 1 : 0) + (place->suspected ? 2 : 0);
    uint64_t hash = hash_next(hash_next(seed, (uintptr_t)place->owner.name), (uintptr_t)place->owner.where);
    struct string member = place->member.raw ? peek_string(php, place->member) : (struct string){"", 0};
    for (uint64_t at = 0; at < member.length && at < MEMBER_LIMIT; at += WORD) {
        uint64_t word = 0;
        memcpy(&word, member.bytes + at, member.length - at < WORD ? member.length - at : WORD);
        hash = hash_next(hash, word);
    }
    return hash + member.length;
}

static bool same_place(const struct place *a, const struct place *b)
{
    return a->kind == b->kind && a->member.raw == b->member.raw && a->owner.name == b->owner.name &&
           a->owner.where == b->owner.where && a->hidden == b->hidden && a->suspected == b->suspected;
}

label_id place_label(struct php_heap *php, const struct place *place, struct zval value)
{
    uint64_t mix = (uintptr_t)place->kind + place->member.raw * 3 + (uintptr_t)place->owner.where;
    struct recent_label *recent = &php->process->recent_labels[hash_word(mix) % RECENT_LABELS];
    if (same_place(&recent->place, place))
        return recent->label;

    uint64_t hash = hash_place(php, place);
    label_id label = index_map_get(&php->process->label_index, hash);
    if (label == INDEX_NONE) {
        php_charge_steps(php, STEPS_PER_NAME);
        label = make_label(php, *place, value);
        php->failed |= !index_map_put(&php->process->label_index, hash, label);
    }
    *recent = (struct recent_label){*place, label};
    return label;
}
