// Tags for the diagram's marked branches, each put where it hides no bus and no other tag.

import { plain } from "./plotting.js";

const LONGEST = 16;
// In pixels. The chart loses about this much to its margins, its legend and its colour bar.
const LOST = { x: 170, y: 90 };
const LETTER = 6;
const HALF_HEIGHT = 7;
const BUS_RADIUS = 6;
const OFFSETS = [18, 24, 30, 40, 52].flatMap((reach) =>
  Array.from({ length: 12 }, (_, i) => {
    const angle = ((i - 3) * Math.PI) / 6;
    return { ax: 1.3 * reach * Math.cos(angle), ay: reach * Math.sin(angle) };
  }),
);

const overlap = (a, b) => Math.abs(a.x - b.x) < a.dx + b.dx && Math.abs(a.y - b.y) < a.dy + b.dy;

/** Plotly annotations. A branch with no room for a tag goes without, and keeps its hover. */
export function labels(chart, buses, branches) {
  const span = (side) => {
    const values = buses.map((bus) => bus[side]);
    return Math.max(...values) - Math.min(...values);
  };
  const scale = Math.min(
    (chart.clientWidth - LOST.x) / span("x"),
    (chart.clientHeight - LOST.y) / span("y"),
  );
  const box = (x, y, dx, dy) => ({ x: scale * x, y: -scale * y, dx, dy });
  const marked = branches
    .filter((branch) => branch.state !== "closed")
    .map(({ id, ends: [a, b] }) => ({ id, x: (a.x + b.x) / 2, y: (a.y + b.y) / 2 }));
  const taken = [...buses, ...marked].map(({ x, y }) => box(x, y, BUS_RADIUS, BUS_RADIUS));

  return marked.flatMap(({ id, x, y }) => {
    const middle = box(x, y, (LETTER * Math.min(id.length, LONGEST)) / 2 + 3, HALF_HEIGHT);
    const moved = ({ ax, ay }) => ({ ...middle, x: middle.x + ax, y: middle.y + ay });
    const offset = OFFSETS.find((offset) => !taken.some((other) => overlap(moved(offset), other)));
    if (!offset) return [];
    taken.push(moved(offset));
    return {
      x,
      y,
      ...offset,
      text: plain(id, LONGEST),
      font: { size: 9 },
      bgcolor: "#eef1f4",
      borderpad: 0,
      arrowhead: 0,
      arrowwidth: 0.7,
      arrowcolor: "#586675",
    };
  });
}
