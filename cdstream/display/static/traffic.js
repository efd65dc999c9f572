// The clearances of one sector, and where they put each flight. See views.py for their fields.

// A report further than this from a clearance is another aircraft's, or has a revision on its way.
const FAR_NMI = 20;
// A flight that is later than this has had a new revision.
const MOST_LATE_S = 900;
// For this long, an aircraft is shown at the altitude that it reported.
const FRESH_S = 60;

/** Every known revision, by flight id, so that it can tell which was in force at any time. */
export class Traffic {
  #histories = new Map();
  #newestFirst = null;
  /** The last report of each flight, on the live page. */
  #reports = new Map();

  /** Each history is the revisions of one flight id, oldest first. It replaces what was known. */
  update(histories) {
    for (const history of histories) this.#set(history);
    return this;
  }

  /** Adds each list of revisions to those before it, and keeps the last `most` of a flight. */
  extend(lists, most) {
    for (const list of lists) {
      const earlier = (this.#histories.get(list[0].flight_id) ?? []).filter(({ revision }) => revision < list[0].revision);
      this.#set([...earlier, ...list].slice(-most));
    }
  }

  /** Each is a flight's id, the time, x, y and feet. */
  see(reports) {
    for (const [id, timeS, x, y, altitudeFt] of reports) this.#reports.set(id, { timeS, position: [x, y], altitudeFt });
  }

  /** How the flight's last report differs from a clearance: `lateS`, `offset` and `altitudeFt`. Else undefined. */
  sighting(clearance) {
    const report = this.#reports.get(clearance.flight_id);
    if (!report || report.timeS < clearance.entry_s) return undefined;
    if (report.clearance !== clearance) {
      const reachedS = nearestS(clearance, report.position, report.timeS);
      const offset = locate(clearance, reachedS).position.map((value, axis) => report.position[axis] - value);
      Object.assign(report, { clearance, lateS: report.timeS - reachedS, offset });
    }
    return Math.hypot(...report.offset) < FAR_NMI ? report : undefined;
  }

  /** Gives a strategic revision from a report its `late_s`: by how much it moved the flight's exit. */
  #set(history) {
    history.forEach((clearance, index) => {
      if (!index || !startsFromReport(clearance) || clearance.lookahead_s) return;
      clearance.late_s = clearance.exit_s - history[index - 1].exit_s;
    });
    this.#histories.set(history[0].flight_id, history);
    this.#newestFirst = null;
  }

  forgetExitedBefore(timeS) {
    for (const [id, history] of this.#histories) {
      const { exit_s, issued_s } = history.at(-1);
      if (Math.max(exit_s, issued_s) < timeS) {
        this.#histories.delete(id);
        this.#reports.delete(id);
        this.#newestFirst = null;
      }
    }
  }

  /** The revisions of a flight up to a time. An id that comes back counts from revision 1 again. */
  history(id, timeS) {
    const known = (this.#histories.get(id) ?? []).filter((clearance) => knownFrom(clearance) <= timeS);
    return known.slice(Math.max(0, known.findLastIndex((clearance) => clearance.revision === 1)));
  }

  /** The clearance in force of each flight that is in the sector or still to come. */
  inForce(timeS) {
    const clearances = [];
    for (const history of this.#histories.values()) {
      const clearance = history.findLast((each) => knownFrom(each) <= timeS);
      if (!clearance || clearance.status === "cancelled" || timeS > clearance.exit_s + MOST_LATE_S) continue;
      if (timeS - (this.sighting(clearance)?.lateS ?? 0) <= clearance.exit_s) clearances.push(clearance);
    }
    return clearances;
  }

  /** The newest `count` revisions up to a time for which `wanted` is true. */
  latest(timeS, count, wanted) {
    this.#newestFirst ??= [...this.#histories.values()]
      .flat()
      .sort((a, b) => knownFrom(b) - knownFrom(a) || b.plan - a.plan || b.entry_s - a.entry_s);
    const found = [];
    for (const clearance of this.#newestFirst) {
      if (knownFrom(clearance) <= timeS && wanted(clearance)) found.push(clearance);
      if (found.length === count) break;
    }
    return found;
  }
}

/** Does a revision answer a position report? It then holds only what is still to fly. */
export const startsFromReport = ({ reason, amended }) => reason?.kind === "position" && !amended;

/** When a revision starts to show. A first one that was issued after the flight's entry shows from that entry. */
export const knownFrom = ({ revision, issued_s, entry_s }) =>
  revision === 1 ? Math.min(issued_s, entry_s) : issued_s;

/**
 * Where a flight is (at its entry, until it enters), and the `index` of the last point that it has passed.
 * Its `trackRad` is clockwise from the chart's north.
 */
export function locate({ path, entry_s }, timeS) {
  const sinceS = timeS - entry_s;
  let index = 0;
  while (index < path.length - 2 && path[index + 1][2] <= sinceS) index += 1;
  const [from, to] = [path[index], path[index + 1]];
  const share = Math.min(1, Math.max(0, (sinceS - from[2]) / (to[2] - from[2]) || 0));
  const at = (axis) => from[axis] + (to[axis] - from[axis]) * share;
  return { index, position: [at(0), at(1)], altitudeFt: at(3), trackRad: Math.atan2(to[0] - from[0], to[1] - from[1]) };
}

/** As `locate`, but going on from the flight's `sighting` if it has one. */
export function locateSeen(clearance, sighting, timeS) {
  if (!sighting) return locate(clearance, timeS);
  const place = locate(clearance, timeS - sighting.lateS);
  place.position = place.position.map((value, axis) => value + sighting.offset[axis]);
  if (timeS < sighting.timeS + FRESH_S) place.altitudeFt = sighting.altitudeFt;
  return place;
}

/** When a flight is nearest to a position. Of two passes, the one nearer to `aboutS` counts. */
export function nearestS({ path, entry_s }, [x, y], aboutS) {
  let best = { atS: entry_s, score: Infinity };
  for (let index = 0; index + 1 < path.length; index += 1) {
    const [[fromX, fromY, fromS], [toX, toY, toS]] = [path[index], path[index + 1]];
    const [east, north] = [toX - fromX, toY - fromY];
    const share = Math.min(1, Math.max(0, ((x - fromX) * east + (y - fromY) * north) / (east ** 2 + north ** 2) || 0));
    const atS = entry_s + fromS + share * (toS - fromS);
    const score = Math.hypot(fromX + share * east - x, fromY + share * north - y) + Math.abs(atS - aboutS) / 3600;
    if (score < best.score) best = { atS, score };
  }
  return best.atS;
}

/** The detour that a flight is on or comes to next, if any. That of a release is its arc. */
export const detourAhead = ({ arc, manoeuvres, entry_s }, timeS) =>
  arc ? { arc, start_s: entry_s } : manoeuvres?.find(({ kind, end_s }) => kind === "detour" && timeS < end_s);

/** The meetings that a clearance and its manoeuvres give as their reasons. */
export const avoided = (clearance) =>
  [clearance, ...(clearance.manoeuvres ?? [])].flatMap(({ reason }) => reason?.avoided ?? []);

/** The ids of the flights that a clearance gives way to, or is blocked by. */
export const rivals = (clearance) =>
  new Set([...(clearance.blockers ?? []), ...avoided(clearance).map((each) => each.flight_id).filter(Boolean)]);

/** An id's history had nobody planned it: each flight as it last asked, known from its first answer. */
export function asAsked(history) {
  const flights = [];
  for (const clearance of history) {
    if (clearance.revision === 1 || !flights.length) flights.push([]);
    flights.at(-1).push(clearance);
  }
  return flights
    .filter((revisions) => revisions.at(-1).status !== "cancelled")
    .map((revisions) => {
      const last = revisions.at(-1);
      const asked = revisions.find(({ revision }) => revision === last.asked_revision) ?? last;
      const { entry_s, exit_s, path } = asked.filed ?? asked;
      const { flight_id, requested_level, unplanned, conflicts_before: conflicts } = last;
      const { issued_s } = revisions[0];
      const way = { entry_s, exit_s, path };
      return { flight_id, status: "cleared", revision: 1, issued_s, ...way, requested_level, unplanned, conflicts };
    });
}
