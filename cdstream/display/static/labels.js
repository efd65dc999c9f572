// Finds room for labels. Each tries the side that it had last, so that the picture stays calm.

export const LINE_PX = 12;
const CHARACTER_PX = 6.4;
const GAP_PX = 9;
const SYMBOL_PX = 5;
const SIDES = [[1, -1], [1, 1], [-1, -1], [-1, 1], [1, 0], [-1, 0], [0, -1], [0, 1]];

/**
 * Returns, by id, the side and the top left corner relative to the aircraft. Earlier targets choose
 * first. One that finds no room goes without, unless it is `urgent`.
 */
export function placeLabels(targets, previous, { width, height }) {
  const taken = targets.map(({ at: [x, y] }) => [x - SYMBOL_PX, y - SYMBOL_PX, x + SYMBOL_PX, y + SYMBOL_PX]);
  const isFree = ([left, top, right, bottom]) =>
    left > 0 && top > 0 && right < width && bottom < height &&
    !taken.some((box) => left < box[2] && box[0] < right && top < box[3] && box[1] < bottom);

  const placed = new Map();
  for (const target of targets) {
    const sides = [previous.get(target.id)?.side ?? SIDES[0], ...SIDES];
    const side = sides.find((each) => isFree(boxAt(target, each))) ?? (target.urgent && sides[0]);
    if (!side) continue;
    const box = boxAt(target, side);
    taken.push([box[0] - 3, box[1] - 2, box[2] + 3, box[3] + 2]);
    placed.set(target.id, { side, corner: [box[0] - target.at[0], box[1] - target.at[1]] });
  }
  return placed;
}

function boxAt({ at, lines }, side) {
  const size = [CHARACTER_PX * Math.max(...lines.map((line) => line.length)), LINE_PX * lines.length];
  const gapPx = side[0] && side[1] ? GAP_PX * 0.7 : GAP_PX;
  const [left, top] = [0, 1].map((axis) => at[axis] + side[axis] * gapPx + ((side[axis] - 1) * size[axis]) / 2);
  return [left, top, left + size[0], top + size[1]];
}
