/* WeakReference and WeakMap. An entry of a map is a node of its own, which the map and the key both hold,
 * and which holds the value: the value goes when either of the two does. */
#pragma once

#include "inspector/php/objects.h"

/* The referent is no edge, and only a visitor sees it. */
extern const struct part weak_referent_part;

void walk_weak_reference(struct walk *walk, const struct object *object);
void walk_weak_map(struct walk *walk, const struct object *object);
void walk_weak_entry(struct walk *walk, address_t entry);

/* The object that an entry is filed under, or null. */
address_t weak_entry_key(struct php *php, address_t entry);
