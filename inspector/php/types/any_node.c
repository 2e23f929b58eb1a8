#include "inspector/php/types/types.h"

void walk_node(struct walk *walk)
{
    address_t address = walk->php->graph->address[walk->node];
    struct object object;
    switch (graph_type_of(walk->php->graph, walk->node)->kind) {
    case NODE_OBJECT:
        if (object_open(walk->php, address, &object))
            walk_object(walk, &object);
        break;
    case NODE_ARRAY:
        walk_array(walk, address);
        break;
    case NODE_REFERENCE:
        walk_reference(walk, address);
        break;
    case NODE_RESOURCE:
        walk_resource(walk, address);
        break;
    case NODE_EPHEMERON:
    case NODE_INTERNAL:
        if (!php_has_object(walk->php, walk->node))
            walk_weak_entry(walk, address);
        break;
    case NODE_STRING:
        break;
    }
}
