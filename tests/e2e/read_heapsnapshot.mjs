// node read_heapsnapshot.mjs PACKAGES FILE prints what two outside parsers make of a heap snapshot.
import { createReadStream, readFileSync } from 'node:fs'
import { createRequire } from 'node:module'

const [packages, file] = process.argv.slice(2)
const require = createRequire(`${packages}/`)
const plain = await require('v8-heapsnapshot').parseSnapshot(readFileSync(file, 'utf-8'))
const toolkit = await import(`${packages}/node_modules/heap-snapshot-toolkit/index.js`)
const devtools = await toolkit.parse(createReadStream(file, 'utf-8'))

const nodes = []
for (const each = devtools.allNodes(); each.hasNext(); each.next()) {
    const node = each.item(), edges = []
    for (const out = node.edges(); out.hasNext(); out.next()) edges.push([out.item().name(), out.item().node().id()])
    nodes.push({ id: node.id(), name: node.name(), bytes: node.selfSize(), retained: node.retainedSize(), edges })
}
console.log(JSON.stringify({ plain_nodes: plain.nodes.length, plain_edges: plain.edges.length, nodes }))
