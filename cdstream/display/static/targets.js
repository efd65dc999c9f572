// What the scope knows of each aircraft at one moment, and which of them it draws in full.

import { isOnlyWatching } from "radar/dom.js";
import { angleText, levelDigits } from "radar/format.js";
import { detourAhead, locateSeen } from "radar/traffic.js";

// With more aircraft than this in view, most are bare symbols. Their labels would find no room anyway.
const MOST_IN_FULL = 250;
// How many that are unresolved or too close are drawn in full even then.
const MOST_TROUBLED = 20;
// For this long after a report, a label says how late the flight was.
const LATE_SHOWN_S = 180;
// From here up, flights need 2,000 ft between them.
const RVSM_TOP_FT = 41000;

/** An aircraft at a time: `place` is on the chart, and `at` on the screen. Its `flags` become CSS classes. */
export function targetOf(clearance, sighting, timeS, camera, levels) {
  const place = locateSeen(clearance, sighting, timeS);
  const level = levels.nearest(place.altitudeFt);
  const unresolved = clearance.status === "unresolved";
  const at = camera.toScreen(place.position);
  return {
    id: clearance.flight_id,
    clearance,
    place,
    at,
    inView: at[0] > 0 && at[1] > 0 && at[0] < camera.width && at[1] < camera.height,
    level: unresolved ? undefined : level,
    colour: unresolved ? "var(--alarm)" : levels.colour(level),
    detour: detourAhead(clearance, timeS - (sighting?.lateS ?? 0)),
    lateS: timeS < clearance.issued_s + LATE_SHOWN_S ? Math.round(clearance.late_s ?? 0) : 0,
    flags: { unresolved, unplanned: clearance.unplanned, upcoming: timeS < clearance.entry_s },
  };
}

/** Marks and returns the pairs that are too close. Only those that the planner or the report named count. */
export function findLosses(targets, separationNmi) {
  const flying = new Map(targets.filter(({ flags }) => !flags.upcoming).map((target) => [target.id, target]));
  const losses = new Map();
  for (const a of flying.values()) {
    for (const b of (a.clearance.conflicts ?? a.clearance.blockers ?? []).map((id) => flying.get(id))) {
      if (!b || areApart(a, b, separationNmi)) continue;
      a.flags.loss = b.flags.loss = true;
      losses.set([a.id, b.id].sort().join("\n"), [a, b]);
    }
  }
  return [...losses.values()];
}

function areApart(a, b, separationNmi) {
  const [[ax, ay], [bx, by]] = [a.place.position, b.place.position];
  if (Math.hypot(ax - bx, ay - by) >= separationNmi) return true;
  // An unresolved release has no level: it is blocked on each.
  if ([a, b].some(({ flags, clearance }) => flags.unresolved && !clearance.manoeuvres)) return false;
  const [lowFt, highFt] = [a.place.altitudeFt, b.place.altitudeFt].sort((first, second) => first - second);
  return highFt - lowFt >= (lowFt >= RVSM_TOP_FT ? 2000 : 1000);
}

/** Those to draw with route, ring and label, and those in view that get only a symbol. */
export function byDetail(targets) {
  if (targets.length <= MOST_IN_FULL) return { full: targets, bare: [] };
  const crowded = targets.filter(({ inView }) => inView).length > MOST_IN_FULL;
  const [full, bare] = [[], []];
  let troubled = 0;
  for (const target of targets) {
    const { selected, related, unresolved, loss } = target.flags;
    if (selected || related || (target.inView && !crowded)) {
      full.push(target);
    } else if (target.inView && (unresolved || loss) && troubled < MOST_TROUBLED) {
      full.push(target);
      troubled += 1;
    } else if (target.inView) {
      bare.push(target);
    }
  }
  return { full, bare };
}

/**
 * "350↑ R12°" for a release above its requested level on a right-hand arc; "343↗360" for a flight plan
 * that is passing FL343 on its way to FL360; "350 +30s" for one that has just reported 30 s late.
 */
export function labelLine({ clearance, place, detour, lateS }) {
  const unresolved = clearance.status === "unresolved";
  // Only a tactical flight is then told what to fly.
  if (unresolved && !clearance.lookahead_s) return "UNRESOLVED";
  const level = Math.round(place.altitudeFt / 100);
  const requestedLevel = clearance.requested_level ?? level;
  const nextLevel = Math.round(levelOffFt(clearance.path, place.index) / 100);
  let change = "";
  if (nextLevel !== level) change = `${nextLevel > level ? "↗" : "↘"}${levelDigits(nextLevel)}`;
  else if (requestedLevel !== level) change = level > requestedLevel ? "↑" : "↓";
  const turn = detour?.arc ? `${detour.arc.turn[0].toUpperCase()}${angleText(detour.arc)}` : detour?.heading ? "HDG" : "DCT";
  const late = lateS ? ` ${lateS > 0 ? "+" : "−"}${Math.abs(lateS)}s` : "";
  const remark = clearance.unplanned && !isOnlyWatching() ? " NO PLAN" : unresolved ? " UNRESOLVED" : "";
  return `${levelDigits(level)}${change}${detour ? ` ${turn}` : ""}${late}${remark}`;
}

/** Where the climb or descent that runs from point `index` of a path ends. */
function levelOffFt(path, index) {
  const direction = (from) => Math.sign(path[from + 1][3] - path[from][3]);
  let end = index + 1;
  while (direction(index) && end + 1 < path.length && direction(end) === direction(index)) end += 1;
  return path[end][3];
}
