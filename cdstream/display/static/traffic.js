// The clearances of one sector, and where they put each flight. See views.py for their fields.

export class Traffic {
  #histories = new Map();
  #newestFirst = null;

  /** Each history is the revisions of one flight id, oldest first. It replaces what was known. */
  update(histories) {
    for (const history of histories) this.#histories.set(history[0].flight_id, history);
    if (histories.length) this.#newestFirst = null;
    return this;
  }

  forgetExitedBefore(timeS) {
    for (const [id, history] of this.#histories) {
      const { exit_s, issued_s } = history.at(-1);
      if (Math.max(exit_s, issued_s) < timeS) {
        this.#histories.delete(id);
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
      if (clearance && clearance.status !== "cancelled" && timeS <= clearance.exit_s) clearances.push(clearance);
    }
    return clearances;
  }

  latest(timeS, count, wanted) {
    this.#newestFirst ??= [...this.#histories.values()]
      .flat()
      .sort((a, b) => knownFrom(b) - knownFrom(a) || b.plan - a.plan || b.entry_s - a.entry_s);
    const found = [];
    for (const clearance of this.#newestFirst) {
      if (knownFrom(clearance) <= timeS && wanted(clearance) && found.push(clearance) === count) break;
    }
    return found;
  }
}

/** A flight that was reported late, or planned with hindsight, was there from its entry all the same. */
export const knownFrom = ({ revision, issued_s, entry_s }) =>
  revision === 1 ? Math.min(issued_s, entry_s) : issued_s;

/** Where a flight is on the chart (at its entry point, until it enters), and the points still ahead. */
export function locate({ path, entry_s, exit_s }, timeS) {
  const share = Math.min(1, Math.max(0, (timeS - entry_s) / (exit_s - entry_s) || 0));
  const steps = share * (path.length - 1);
  const index = Math.min(Math.floor(steps), path.length - 2);
  const [[x0, y0], [x1, y1]] = [path[index], path[index + 1]];
  return {
    position: [x0 + (x1 - x0) * (steps - index), y0 + (y1 - y0) * (steps - index)],
    trackDeg: (Math.atan2(x1 - x0, y1 - y0) * 180) / Math.PI,
    ahead: path.slice(index + 1),
  };
}

/** The ids of the flights that a clearance gives way to, or is blocked by. */
export const rivals = ({ blockers, reason }) =>
  new Set([...(blockers ?? []), ...(reason?.avoided ?? []).map((each) => each.flight_id).filter(Boolean)]);
