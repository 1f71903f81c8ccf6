// Reads a chart of `chart.py` into rows of bars, and tells what each bar looks like.

function toBar([id, row, start, end, status, state, standing, late, release, deadline, promised, first, more]) {
  return {id, row, start, end, status, state, standing, late, release, deadline, promised, first, ...more};
}

function readChart(source) {
  const chart = {...source, notes: new Map(source.notes), orders: new Map(), rows: source.machines.map(() => [])};
  const loads = new Map();
  for (const bar of source.tasks.map(toBar)) {
    const parts = bar.quantity && chart.orders.get(bar.id);
    if (parts) parts.push(bar); else chart.orders.set(bar.id, [bar]);
    // The parts of a shared load are drawn as one bar, which is late if any of them is.
    const place = `${bar.row}/${bar.start}`, shared = bar.load && loads.get(place);
    if (shared) {
      shared.parts.push(bar);
      shared.drawn.late ||= bar.late;
    } else if (bar.load) {
      loads.set(place, {parts: [bar], drawn: {...bar, unit: source.unit}});
      chart.rows[bar.row]?.push(loads.get(place).drawn);
    } else chart.rows[bar.row]?.push(bar);
    if (bar.load) bar.load.parts = loads.get(place).parts;
  }
  chart.rows.forEach(row => row.sort((a, b) => a.start - b.start));
  const used = chart.rows.filter(row => row.length);
  chart.extent = used.length ? [Math.min(...used.map(row => row[0].start)), Math.max(...used.map(row => row.at(-1).end))] : null;
  return chart;
}

// "done", "running", "paused", "fixed" or null. The daemon sends nothing when the clock starts a
// task, or when one crosses into the freeze. In a report nearly all is done, so nothing is marked.
function stateOf(bar, chart, time) {
  if (time === null) return null;
  if (bar.status === "done") return "done";
  if (bar.state === "running" || bar.state === "paused") return bar.state;
  const byTheClock = board.line.tracking !== "reports" && !board.line.machines[bar.row]?.stop;
  const isFirst = () => chart.rows[bar.row].find(other => other.status !== "done")?.start === bar.start;
  if (byTheClock && bar.start <= time && isFirst()) return "running";
  return bar.state ?? (bar.start < time + chart.freeze ? "fixed" : null);
}

const nextOf = parts => parts.find(bar => bar.status !== "done") ?? parts[0];
const closureAt = (chart, time) => chart.closed.find(([from, to]) => from <= time && time < to);

function firstEndingAfter(row, time) {
  let low = 0, high = row.length;
  while (low < high) {
    const middle = (low + high) >> 1;
    if (row[middle].end <= time) low = middle + 1; else high = middle;
  }
  return low;
}

// An order as `listing.py` would give it, where there is no daemon to ask.
function orderFromBars(chart, id) {
  const parts = chart.orders.get(id);
  if (!parts) return null;
  const order = nextOf(parts), placed = parts.filter(bar => bar.start !== null);
  const end = placed.reduce((last, bar) => Math.max(last, bar.end), -Infinity);
  const told = order.standing === "done" ? end : Math.max(end, order.promised ?? -Infinity);
  return {
    ...order, ...chart.notes.get(id), machines: [...new Set(placed.map(bar => chart.machines[bar.row]))],
    start: placed.length ? placed.reduce((first, bar) => Math.min(first, bar.start), Infinity) : null,
    end: placed.length ? end : null, lateBy: order.late ? told - order.deadline : 0,
  };
}
