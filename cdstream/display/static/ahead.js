// What the clearances in force say is coming: predicted conflicts, and the instructions that are due next.

import { byId, html, isOnlyWatching, mirror, set, setText } from "radar/dom.js";
import { levelText, numberText, timeText } from "radar/format.js";
import { locate } from "radar/traffic.js";

// The most rows in a list, and so the most marks on the scope.
const ROWS = 30;
// An instruction stays in the list for this long after it was due.
const LINGER_S = 10;

/**
 * The meetings that reasons name and that are still to come: those that are `open` first, then the soonest.
 * One is open if its flight is unresolved because of it. Otherwise a manoeuvre avoids it.
 */
export function predictedConflicts(clearances, timeS) {
  const found = new Map();
  for (const clearance of clearances) {
    for (const conflict of (clearance.predicted ??= conflictsOf(clearance))) {
      if (conflict.atS >= timeS && !found.get(conflict.key)?.open) found.set(conflict.key, conflict);
    }
  }
  if (!found.size) return [];
  const byFlight = new Map(clearances.map((clearance) => [clearance.flight_id, clearance]));
  return [...found.values()]
    .filter(({ otherId }) => otherId === undefined || byFlight.has(otherId))
    .sort((a, b) => b.open - a.open || a.atS - b.atS)
    .slice(0, ROWS)
    .map((conflict) => {
      // The flight that names a conflict has turned away from it, so the other one shows where it was.
      const there = byFlight.get(conflict.otherId ?? (conflict.open ? conflict.id : undefined));
      return { ...conflict, position: there && locate(there, conflict.atS).position };
    });
}

function conflictsOf({ flight_id: id, status, reason, manoeuvres = [] }) {
  const named = (each, open) =>
    (each?.avoided ?? []).map(({ flight_id: otherId, area_id: areaId, time, level, distance_nmi: distanceNmi }) => {
      const key = JSON.stringify(otherId === undefined ? [id, areaId, "area"] : [id, otherId].sort());
      return { key, id, otherId, areaId, open, level, distanceNmi, atS: Date.parse(time) / 1000 };
    });
  return [...named(reason, status === "unresolved"), ...manoeuvres.flatMap((each) => named(each.reason, false))];
}

/** The steps of manoeuvres, soonest first. A step is tied to a place, so it is as late as its aircraft. */
function dueInstructions(traffic, clearances, timeS) {
  const due = [];
  for (const clearance of clearances) {
    for (const { kind, level, steps } of clearance.manoeuvres ?? []) {
      const lateS = traffic.sighting(clearance)?.lateS ?? 0;
      for (const [atS, words] of steps) {
        // What a revision starts with is under way already.
        const isNew = atS > clearance.issued_s || clearance.entry_s > clearance.issued_s;
        if (!isNew || atS + lateS < timeS - LINGER_S) continue;
        const id = clearance.flight_id;
        due.push({ key: JSON.stringify([id, kind, level, atS, words]), id, atS: atS + lateS, words });
      }
    }
  }
  return due.sort((a, b) => a.atS - b.atS);
}

/** The two lists under the scope. `select` is called with the id of the flight whose row is clicked. */
export function drawAhead(traffic, clearances, conflicts, timeS, select) {
  const button = (id, ...cells) => {
    const made = html("button", { type: "button" }, html("time", {}), ...cells);
    made.addEventListener("click", () => select(id));
    return html("li", {}, made);
  };
  const draw = (name, items, create) => {
    const list = byId(name).lastChild;
    // A list stands still under the mouse, or its rows could not be clicked.
    if (list.matches(":hover") && matchMedia("(hover: hover)").matches) return;
    mirror(list, items, {
      key: ({ key, id, open, level, distanceNmi }) => [key, id, open, level, distanceNmi].join(),
      create,
      update: (row, { atS, open }) =>
        setText(set(row, { class: open ? "open" : "" }).querySelector("time"), timeText(atS)),
    });
  };
  draw("conflicts", conflicts, ({ id, otherId, areaId, open, level, distanceNmi }) =>
    button(
      id,
      html("b", {}, `${id} × ${otherId ?? areaId}`),
      html("span", {}, areaId === undefined ? `${numberText(distanceNmi, 1)} nmi, ${levelText(level)}` : levelText(level)),
      html("em", {}, open ? "unresolved" : isOnlyWatching() ? "avoidable" : "avoided"),
    ),
  );
  draw("due", dueInstructions(traffic, clearances, timeS).slice(0, ROWS), ({ id, words }) =>
    button(id, html("b", {}, id), html("span", { title: words }, words)),
  );
}
