// Spells times in the line's own zone, and as fine as its cycle needs, by the rules of
// `formats/spelling.py`. A plan that has no dates has plain numbers.

const TICK_STEPS = [
  ...[1, 5, 10, 50, 100, 500], ...[1, 2, 5, 10, 15, 30].map(n => n * SECOND),
  ...[1, 2, 5, 10, 15, 30].map(n => n * MINUTE), ...[1, 2, 3, 6, 12].map(n => n * HOUR),
  ...[1, 2, 7, 14, 28, 91, 182, 364, 1820, 7280].map(n => n * DAY),
];
const WEEKDAYS = "Sun Mon Tue Wed Thu Fri Sat".split(" ");
const MONTHS = "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec".split(" ");

const modulo = (value, step) => (value % step + step) % step;
const roundDown = (time, step) => time - modulo(time, step);

function zonedTimes(zone, cycle) {
  const step = cycle >= 10 * MINUTE ? MINUTE : cycle >= 2 * SECOND ? SECOND : 1;
  const inputStep = cycle >= MINUTE ? MINUTE : SECOND;
  const numeric = Object.fromEntries(["year", "month", "day", "hour", "minute", "second"].map(unit => [unit, "numeric"]));
  const reader = new Intl.DateTimeFormat("en-GB", {timeZone: zone, hourCycle: "h23", ...numeric});
  const namer = new Intl.DateTimeFormat("en-GB", {timeZone: zone, timeZoneName: "short"});
  const offsets = new Map();

  // Intl is slow, and clocks change only on the quarter of an hour.
  function offsetAt(time) {
    const quarter = roundDown(time, 15 * MINUTE);
    if (!offsets.has(quarter)) {
      if (offsets.size > 20_000) offsets.clear();
      const part = Object.fromEntries(reader.formatToParts(quarter).map(({type, value}) => [type, Number(value)]));
      offsets.set(quarter, Date.UTC(part.year, part.month - 1, part.day, part.hour, part.minute, part.second) - quarter);
    }
    return offsets.get(quarter);
  }
  // The instants at which the line's clock shows this: none if a clock change skips it, two if one repeats it.
  const instantsOf = shown => [...new Set([shown - DAY, shown + DAY].map(near => shown - offsetAt(near)))]
    .filter(time => time + offsetAt(time) === shown);

  const wall = time => new Date(time + offsetAt(time));
  const isoOf = (time, fine) => wall(time).toISOString().slice(0, fine === MINUTE ? 16 : fine === SECOND ? 19 : 23);
  const isSameDay = (a, b) => Math.floor(wall(a) / DAY) === Math.floor(wall(b) / DAY);
  const zoneName = time => namer.format(time).split(" ").pop();
  const day = (time, shown = wall(time)) => `${WEEKDAYS[shown.getUTCDay()]} ${shown.getUTCDate()} ${MONTHS[shown.getUTCMonth()]}`;
  const dayAndYear = time => `${day(time)} ${wall(time).getUTCFullYear()}`;
  const finestUsed = time => [MINUTE, SECOND, 1].find(fine => fine <= step || !modulo(roundDown(time, step), fine));
  const clock = (time, fine = finestUsed(time)) => isoOf(time, fine).slice(11) + (instantsOf(+wall(time)).length > 1 ? ` ${zoneName(time)}` : "");
  const isThisYear = time => !board.report && wall(time).getUTCFullYear() === wall(now()).getUTCFullYear();
  const full = (time, fine) => `${(isThisYear(time) ? day : dayAndYear)(time)} ${clock(time, fine)}`;

  // A promise is never shown earlier than it is, nor on the next day.
  function roundUp(time) {
    const rounded = time + modulo(-time, step);
    return isSameDay(time, rounded) ? rounded : time;
  }

  // Each tick is snapped afresh, so that the grid stays on the wall clock across a clock change.
  function ticks(from, to, least) {
    const gap = TICK_STEPS.find(s => s >= least) ?? Math.ceil(least / DAY) * DAY;
    const found = [];
    for (let near = roundDown(from, gap) - gap; near < to + gap; near += gap) {
      const time = Math.round(near - modulo(+wall(near), Math.min(gap, DAY)));
      const label = gap >= 28 * DAY ? dayAndYear(time).slice(4) : gap >= DAY || !modulo(+wall(time), DAY) ? day(time)
        : isoOf(time, gap >= MINUTE ? MINUTE : gap >= SECOND ? SECOND : 1).slice(11);
      found.push({time, label});
    }
    return found;
  }

  return {
    zone, step, ticks, zoneName, roundUp, isSameDay, clock, full,
    day: time => (isThisYear(time) ? day : dayAndYear)(time),
    due: time => full(roundUp(time)),
    brief: time => isSameDay(time, now()) ? clock(time) : full(time),
    period: (from, to) => `${full(from)} to ${isSameDay(from, to) ? clock(to) : full(to)}`,
    span: length => spellSpan(length, step),
    // As in an input of the type datetime-local.
    inputStep, toInput: time => isoOf(time, inputStep),
    fromInput: text => instantsOf(Date.parse(`${text}Z`)),
  };
}

// At most two units. It is rounded up, and so never to 0.
function spellSpan(length, finest = MINUTE) {
  if (!length) return finest === MINUTE ? "0 min" : "0 s";
  const own = [MINUTE, SECOND, 1].find(step => step <= Math.min(finest, length)) ?? 1;
  const step = Math.max(own, length >= DAY ? HOUR : length >= HOUR ? MINUTE : length >= MINUTE ? SECOND : 1);
  let left = Math.ceil(length / step) * step;
  if (left < SECOND) return `${left} ms`;
  const words = [[DAY, "day"], [HOUR, "h"], [MINUTE, "min"]].map(([size, unit]) => {
    const count = Math.floor(left / size);
    left %= size;
    return count && (size === DAY ? counted(count, unit) : `${count} ${unit}`);
  });
  return [...words, left && `${left / SECOND} s`].filter(Boolean).join(" ");
}

function plainTimes(decimals) {
  const full = value => String(value / 10 ** decimals);
  function ticks(from, to, least) {
    const power = 10 ** Math.max(0, Math.floor(Math.log10(least)));
    const step = [1, 2, 5, 10].map(n => n * power).find(s => s >= least);
    const found = [];
    for (let time = roundDown(from, step); time < to; time += step) found.push({time, label: full(time)});
    return found;
  }
  return {ticks, full, due: full, span: full, roundUp: value => value, period: (from, to) => `${full(from)} to ${full(to)}`};
}
