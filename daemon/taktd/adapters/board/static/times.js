"use strict";
// Spells times in the line's own zone, or as plain numbers for a plan that has no dates.

const SECOND = 1000, MINUTE = 60 * SECOND, HOUR = 60 * MINUTE, DAY = 24 * HOUR;
const TICK_STEPS = [
  ...[1, 5, 10, 50, 100, 500], ...[1, 2, 5, 10, 15, 30].map(n => n * SECOND),
  ...[1, 2, 5, 10, 15, 30].map(n => n * MINUTE), ...[1, 2, 3, 6, 12].map(n => n * HOUR),
  ...[1, 2, 7, 14, 28, 91, 182, 364, 1820, 7280].map(n => n * DAY),
];

function zonedTimes(timeZone) {
  const format = options => new Intl.DateTimeFormat("en-GB", {timeZone, hourCycle: "h23", ...options}).format;
  const hms = {hour: "2-digit", minute: "2-digit", second: "2-digit"};
  const dmy = {day: "numeric", month: "short", year: "numeric"};
  const clock = format(hms), minutes = format({hour: "2-digit", minute: "2-digit"});
  const fine = format({...hms, fractionalSecondDigits: 3});
  const day = format({weekday: "short", day: "numeric", month: "short"}), date = format(dmy);
  const zoneName = format({timeZoneName: "short"});

  function sinceMidnight(time) {
    const [h, m, s] = clock(time).split(":").map(Number);
    return h * HOUR + m * MINUTE + s * SECOND + (time % SECOND + SECOND) % SECOND;
  }
  // Each tick is snapped afresh, so that the grid stays on the wall clock across a clock change.
  function ticks(from, to, least) {
    const step = TICK_STEPS.find(s => s >= least) ?? Math.ceil(least / DAY) * DAY;
    const found = [];
    for (let near = Math.floor(from / step) * step - step; near < to + step; near += step) {
      const time = near - sinceMidnight(near) % Math.min(step, DAY);
      const label = step >= 28 * DAY ? date(time) : step >= DAY || !sinceMidnight(time) ? day(time)
        : step >= MINUTE ? minutes(time) : step >= SECOND ? clock(time) : fine(time);
      found.push({time, label});
    }
    return found;
  }
  return {
    ticks, clock,
    brief: (time, now) => date(time) === date(now) ? clock(time) : `${date(time)} ${minutes(time)}`,
    full: time => `${date(time)}, ${(time % SECOND ? fine : clock)(time)} ${zoneName(time).split(" ").pop()}`,
  };
}

function plainTimes(decimals) {
  const full = value => String(value / 10 ** decimals);
  function ticks(from, to, least) {
    const power = 10 ** Math.max(0, Math.floor(Math.log10(least)));
    const step = [1, 2, 5, 10].map(n => n * power).find(s => s >= least);
    const found = [];
    for (let time = Math.floor(from / step) * step; time < to; time += step) found.push({time, label: full(time)});
    return found;
  }
  return {ticks, full, brief: full, clock: full};
}
