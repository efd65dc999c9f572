// The selected flight's altitude over time, with its filed profile and the traffic that it avoids.

import { set, svg } from "radar/dom.js";
import { levelDigits, roundStep, shortened, timeText } from "radar/format.js";
import { avoided, locate } from "radar/traffic.js";

const [WIDTH, HEIGHT] = [328, 140];
const [LEFT, RIGHT, TOP, BOTTOM] = [26, WIDTH - 4, 4, HEIGHT - 16];
const HEADROOM_FT = 1200;
// Another flight is drawn for this long before and after the two are closest.
const AROUND_S = 240;
// The closest pass of a blocker is sought among this many moments.
const SAMPLES = 200;
// The room that another flight's name takes.
const [NAME_WIDTH_PX, NAME_HEIGHT_PX] = [64, 11];

/** The chart, as an SVG `element`. Only its mark of the present time moves. */
export class Profile {
  element;
  #x;
  #now = svg("line", { class: "now-line", y1: TOP, y2: BOTTOM });

  /** `others` are the clearances of the flights that it avoids. */
  constructor(clearance, others, levels) {
    const filed = clearance.filed ?? clearance;
    const [startS, endS] = [Math.min(filed.entry_s, clearance.entry_s), Math.max(filed.exit_s, clearance.exit_s)];
    const own = [filed, clearance].map((each) => between(each, startS, endS));
    const met = others.map((other) => meeting(clearance, other, startS, endS)).filter(({ points }) => points.length);
    const feet = [...own, ...met.map(({ points }) => points)].flat().map(([, altitudeFt]) => altitudeFt);
    const [lowFt, highFt] = [Math.min(...feet) - HEADROOM_FT, Math.max(...feet) + HEADROOM_FT];

    const x = (this.#x = (timeS) => LEFT + ((RIGHT - LEFT) * (timeS - startS)) / (endS - startS || 1));
    const y = (altitudeFt) => BOTTOM - ((BOTTOM - TOP) * (altitudeFt - lowFt)) / (highFt - lowFt);
    const line = (name, points) =>
      svg("polyline", { class: name, points: points.map(([timeS, altitudeFt]) => [x(timeS), y(altitudeFt)]).join(" ") });
    const names = [];
    const other = ({ flight, points, atS, altitudeFt }) => {
      const [cx, cy] = [x(atS), y(altitudeFt)];
      const name = { x: Math.min(Math.max(cx, LEFT + NAME_WIDTH_PX / 2), RIGHT - NAME_WIDTH_PX / 2), y: cy - 6 };
      const covers = (each) => Math.abs(each.x - name.x) < NAME_WIDTH_PX && Math.abs(each.y - name.y) < NAME_HEIGHT_PX;
      while (names.some(covers)) name.y += 2 * NAME_HEIGHT_PX;
      names.push(name);
      return svg(
        "g",
        { class: "other", "--colour": levels.colour(levels.nearest(altitudeFt)) },
        line("", points),
        svg("circle", { cx, cy, r: 2.5 }),
        svg("text", name, shortened(flight.flight_id, 10)),
      );
    };
    this.element = svg(
      "svg",
      { id: "profile", viewBox: `0 0 ${WIDTH} ${HEIGHT}`, role: "img", "aria-label": "Altitude over time" },
      gridLevelsFt(lowFt, highFt).flatMap((altitudeFt) => [
        svg("path", { class: "rule", d: `M${LEFT} ${y(altitudeFt)}H${RIGHT}` }),
        svg("text", { x: 0, y: y(altitudeFt) + 3 }, levelDigits(altitudeFt / 100)),
      ]),
      ["start", "middle", "end"].map((anchor, index) => {
        const timeS = startS + ((endS - startS) * index) / 2;
        return svg("text", { x: x(timeS), y: HEIGHT - 3, "text-anchor": anchor }, timeText(timeS));
      }),
      (clearance.manoeuvres ?? []).map(({ start_s, end_s }) => {
        // A level change may begin before the entry.
        const left = Math.max(LEFT, x(start_s));
        return svg("rect", { x: left, width: Math.max(0, x(end_s) - left), y: TOP, height: BOTTOM - TOP });
      }),
      clearance.filed && line("filed", own[0]),
      line("flown", own[1]),
      met.map(other),
      this.#now,
    );
  }

  markTime(timeS) {
    const x = this.#x(timeS);
    set(this.#now, { x1: x, x2: x, visibility: LEFT <= x && x <= RIGHT ? "visible" : "hidden" });
  }
}

/** The points of a flight's profile between two times, each as [time, feet]. */
function between(flight, fromS, untilS) {
  const [startS, endS] = [Math.max(fromS, flight.entry_s), Math.min(untilS, flight.exit_s)];
  if (startS > endS) return [];
  const inner = flight.path.map((point) => flight.entry_s + point[2]).filter((timeS) => startS < timeS && timeS < endS);
  return [startS, ...inner, endS].map((timeS) => [timeS, locate(flight, timeS).altitudeFt]);
}

/** When another flight is closest, and its profile around then. Only a reason gives the time; a blocker may have none. */
function meeting(clearance, flight, startS, endS) {
  const named = avoided(clearance).find((each) => each.flight_id === flight.flight_id);
  const closestS = named ? Date.parse(named.time) / 1000 : nearestPassS(clearance, flight);
  // They may meet in the guard, just outside the sector.
  const atS = Math.min(Math.max(closestS, startS, flight.entry_s), endS, flight.exit_s);
  const points = between(flight, Math.max(startS, atS - AROUND_S), Math.min(endS, atS + AROUND_S));
  return { flight, points, atS, altitudeFt: locate(flight, atS).altitudeFt };
}

function nearestPassS(a, b) {
  const [startS, endS] = [Math.max(a.entry_s, b.entry_s), Math.min(a.exit_s, b.exit_s)];
  const timesS = Array.from({ length: SAMPLES + 1 }, (_, index) => startS + ((endS - startS) * index) / SAMPLES);
  const gapsNmi = timesS.map((timeS) => {
    const [[ax, ay], [bx, by]] = [a, b].map((flight) => locate(flight, timeS).position);
    return Math.hypot(ax - bx, ay - by);
  });
  return timesS[gapsNmi.indexOf(Math.min(...gapsNmi))];
}

function gridLevelsFt(lowFt, highFt) {
  const stepFt = Math.max(1000, roundStep((highFt - lowFt) / 8));
  const altitudesFt = [];
  for (let feet = Math.max(0, Math.ceil(lowFt / stepFt)) * stepFt; feet < highFt; feet += stepFt) altitudesFt.push(feet);
  return altitudesFt;
}
