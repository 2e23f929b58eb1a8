/* Draws the list #findings as a treemap. Text from the heap is only ever copied as text. */
"use strict";

const HEADER = 24; /* the height of a parent tile's label, in pixels */
const SMALLEST_PARTS = 100; /* children under this part of their parent are folded into one tile */
const [map, trail, selection] = ["treemap", "trail", "selection"].map(id => document.getElementById(id));
let path = [];

function figure(bytes) {
  const units = ["B", "kB", "MB", "GB", "TB"];
  const power = Math.min(Math.floor(Math.log10(Math.max(bytes, 1)) / 3), units.length - 1);
  return `${(bytes / 1000 ** power).toFixed(power ? 1 : 0)} ${units[power]}`;
}

const total = nodes => nodes.reduce((sum, node) => sum + node.bytes, 0);

function parentOf(name, kind, children) {
  return { name, kind, bytes: total(children), children: children.sort((a, b) => b.bytes - a.bytes) };
}

function readTree() {
  const kinds = new Map();
  for (const item of document.querySelectorAll("#findings > li")) {
    const { kind, meaning, what, bytes } = item.dataset;
    if (!kinds.has(kind)) kinds.set(kind, { meaning, findings: [] });
    kinds.get(kind).findings.push({ name: what, kind, bytes: Number(bytes), item });
  }
  return parentOf("All findings", "", [...kinds].map(([kind, row]) => parentOf(row.meaning, kind, row.findings)));
}

/* The folded tile opens like any parent. It never takes the first child, so zooming always ends. */
function visibleChildren(node) {
  const first = node.children.findIndex((child, i) => i > 0 && child.bytes < node.bytes / SMALLEST_PARTS);
  if (first < 0 || first === node.children.length - 1) return node.children;
  const rest = node.children.slice(first);
  return [...node.children.slice(0, first), parentOf(`${rest.length.toLocaleString("en")} smaller`, node.kind, rest)];
}

/* The squarified layout: a row along the shorter side takes nodes for as long as that makes its tiles squarer. */
function layOut(nodes, { x, y, width, height }) {
  const placed = [];
  for (let start = 0, left = total(nodes); start < nodes.length; ) {
    const side = Math.min(width, height), scale = (width * height) / left;
    const worstRatio = row => {
      const depth = (total(row) * scale) / side;
      return Math.max(...row.map(node => (node.bytes * scale) / depth ** 2).flatMap(ratio => [ratio, 1 / ratio]));
    };
    let end = start + 1;
    while (end < nodes.length && worstRatio(nodes.slice(start, end + 1)) <= worstRatio(nodes.slice(start, end))) end++;
    const row = nodes.slice(start, end), depth = (total(row) * scale) / side, upright = width >= height;
    let offset = 0;
    for (const node of row) {
      const length = (node.bytes * scale) / depth;
      placed.push([node, upright ? { x, y: y + offset, width: depth, height: length }
                                 : { x: x + offset, y, width: length, height: depth }]);
      offset += length;
    }
    if (upright) [x, width] = [x + depth, width - depth];
    else [y, height] = [y + depth, height - depth];
    left -= total(row);
    start = end;
  }
  return placed;
}

function select(node) {
  const copy = document.createElement("div");
  copy.dataset.kind = node.kind;
  copy.append(...node.item.cloneNode(true).childNodes);
  selection.replaceChildren(copy);
}

function drawTile(node, box, onClick) {
  const tile = document.createElement("button"), label = document.createElement("span");
  tile.className = "tile";
  tile.dataset.kind = node.kind;
  tile.title = label.textContent = `${figure(node.bytes)} ${node.name}`;
  Object.assign(tile.style, { left: `${box.x}px`, top: `${box.y}px`, width: `${box.width}px`, height: `${box.height}px` });
  if (box.width > 80 && box.height > 22) tile.append(label);
  tile.addEventListener("click", onClick);
  map.append(tile);
  return tile;
}

/* `above` is the path that zooms to `node`. */
function drawChildren(node, above, box, levels) {
  for (const [child, place] of layOut(visibleChildren(node), box)) {
    const tile = drawTile(child, place, () => (child.children ? zoom([...above, child]) : select(child)));
    if (child.children && levels > 1 && place.height > 2 * HEADER) {
      tile.classList.add("parent");
      drawChildren(child, [...above, child], { ...place, y: place.y + HEADER, height: place.height - HEADER }, levels - 1);
    }
  }
}

function zoom(to) {
  path = to;
  trail.replaceChildren(...path.map((node, i) => {
    const step = document.createElement("button");
    step.textContent = `${node.name}, ${figure(node.bytes)}`;
    step.disabled = i === path.length - 1;
    step.addEventListener("click", () => zoom(path.slice(0, i + 1)));
    return step;
  }));
  map.replaceChildren(document.createElement("div")); /* an empty map is hidden, and has no size */
  drawChildren(path.at(-1), path, { x: 0, y: 0, width: map.clientWidth, height: map.clientHeight }, path.length > 1 ? 1 : 2);
}

addEventListener("resize", () => zoom(path));
addEventListener("keydown", event => event.key === "Escape" && path.length > 1 && zoom(path.slice(0, -1)));
zoom([readTree()]);
const largest = document.querySelector("#findings > li");
if (largest) select({ kind: largest.dataset.kind, item: largest });
