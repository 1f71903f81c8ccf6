// Everything around the chart. Users' text only ever enters the page as text nodes.

const byId = id => document.getElementById(id);

function element(tag, properties, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children.filter(child => child || child === 0));
  return node;
}

// Replacing a node swallows a click or a selection that is under way, so equal content stays.
function fill(parent, ...children) {
  const same = children.length === parent.children.length && children.every((child, i) => child.isEqualNode(parent.children[i]));
  if (!same) parent.replaceChildren(...children);
}

const address = values => `#${new URLSearchParams(values)}`;
const facts = rows => element("dl", {className: "facts"},
  ...rows.filter(([, text]) => text).flatMap(([label, text]) => [element("dt", {}, label), element("dd", {}, text)]));

function showTabs(names, current) {
  fill(byId("tabs"), ...names.map(line =>
    element("a", {href: address({line}), ariaCurrent: line === current ? "page" : null}, line)));
}

function showCounts(counts, frontier, chart) {
  const tile = (label, count, alert, note) => element("div", {className: count && alert ? alert : ""},
    element("dt", {}, label), element("dd", {}, count.toLocaleString("en"), note && element("small", {}, note)));
  const tiles = [
    tile("On time", (counts.promised ?? 0) + (counts.planned ?? 0)),
    tile(counts.late ? "Late" : "Deferred", (counts.deferred ?? 0) + (counts.late ?? 0), "warn"),
    counts.waiting && tile("Waiting", counts.waiting, "bad"),
    tile("Machines down", chart.machines.filter(machine => machine.down).length, "bad", ` of ${chart.machines.length}`),
    tile("Done", counts.done ?? 0),
    counts.rejected && tile("Rejected", counts.rejected),
    counts.cancelled && tile("Cancelled", counts.cancelled),
    frontier && tile("Frontier", frontier[0], null, ` of ${frontier[1].toLocaleString("en")}`),
  ];
  fill(byId("counts"), ...tiles.filter(Boolean));
}

function showMachines(chart, linked) {
  fill(byId("machines"), ...chart.machines.map(({name, trouble, reason}) =>
    element(linked ? "a" : "div", linked ? {href: address({line: chart.name, machine: name}), title: [name, reason].filter(Boolean).join(": ")} : {},
      name, trouble && element("small", {className: "down"}, `✕ ${trouble}`))));
}

function showLegend(theme, live) {
  const bar = task => pen => drawBar(pen, theme, task, 0, 1, 28, 14);
  const band = colour => pen => { pen.fillStyle = colour; pen.fillRect(0, 0, 28, 16); };
  const keys = [
    ["■ Fixed", bar({fixed: true}), live], ["On time", bar({}), true], ["! Late", bar({late: true}), true],
    ["✓ Done", bar({faded: true}), live], ["Down", band(theme.downHatch), true],
    ["Closed", band(theme.closed), true], ["Booked", pen => drawEntry(pen, theme, {kind: "closed"}, 0, 0, 28, 16), true],
    ["Freeze", band(theme.freeze), live], ["▲ Priority", bar({}), true],
  ];
  byId("legend").replaceChildren(...keys.filter(key => key[2]).map(([label, paint]) => {
    const swatch = element("canvas", {width: 28, height: 16});
    paint(swatch.getContext("2d"));
    return element("li", {}, swatch, label);
  }));
}

const pieces = count => count && `${count.toLocaleString("en")} ${count === 1 ? "piece" : "pieces"}`;
const partOf = task => [partLabel(task, " of "), pieces(task.pieces)].filter(Boolean).join(", ");

function showDetails(task, parts, chart) {
  if (!task) return fill(byId("details"), element("p", {}, "Choose a task to see its window, its promise and the reason."));
  const at = time => time !== null && chart.times.full(time);
  const order = nextOf(parts), several = order.parts > 1, fixed = task.fixed ? ", fixed" : "";
  const ends = parts.reduce((latest, part) => Math.max(latest, part.end ?? Infinity), -Infinity);
  fill(byId("details"), element("h3", {}, task.id), facts([
    ["Status", (order.standing ?? order.status) + (several ? "" : fixed)],
    ["Quantity", order.quantity && pieces(order.quantity) + (several ? ` in ${order.parts} parts` : "") + (order.made ? `, ${order.made} of them done` : "")],
    ["Priority", order.priority && String(order.priority)],
    ["Chosen", several && task.part && partOf(task) + (task.status === "done" ? ", done" : fixed)],
    ["Machine", chart.machines[task.row]?.name], ["Start", at(task.start)], ["End", at(task.end)],
    ["Last part ends", several && isFinite(ends) && at(ends)], ["Release", at(task.release)],
    ["Deadline", at(order.deadline)], ["Promised", at(order.promised)],
    ["First promised", order.first && order.first !== order.promised && at(order.first)], ["Reason", order.reason], ["Data", order.data],
  ]));
}

function showEntry(entry, chart) {
  fill(byId("details"), element("h3", {}, entry.id), facts([
    ["Calendar", entry.kind], ["Machine", chart.machines[entry.row]?.name ?? "the whole line"],
    ["From", chart.times.full(entry.from)], ["To", chart.times.full(entry.to)], ["Note", entry.note],
  ]));
}

function showLatest(decisions, chart, now, onChoose) {
  const rows = decisions.slice(0, 9).map(({at, id, status, cause, date}) => {
    const word = {promised: "by", deferred: "to", rejected: "earliest"}[status];
    const note = [date && word && `${word} ${chart.times.brief(date, now)}`, cause !== "submit" && cause];
    return element("button", {className: "decision", onclick: () => onChoose(id)},
      element("span", {className: "soft"}, chart.times.clock(at)), element("b", {}, id),
      element("span", {className: status}, status), element("span", {className: "soft"}, note.filter(Boolean).join(" · ")));
  });
  fill(byId("latest"), ...rows.length ? rows : [element("span", {className: "soft"}, "None since the daemon started.")]);
}

function showTablet(chart, name, now) {
  const row = chart.machines.findIndex(machine => machine.name === name), machine = chart.machines[row];
  const at = time => chart.times.brief(time, now);
  const cards = (chart.rows[row] ?? []).filter(task => task.status !== "done").slice(0, 6).map((task, index) =>
    element("section", {className: index ? "card" : "card first"},
      element("h2", {}, (task.start <= now ? "Now" : index ? "Then" : "Next") + (task.fixed ? " · ■ fixed" : " · may still change")),
      element("b", {}, task.id), partOf(task) && element("div", {}, partOf(task)), `${at(task.start)} to ${at(task.end)}`,
      element("span", {className: task.late ? "late" : "soft"}, ` · ${task.late ? "! late, " : ""}due ${at(task.deadline)}`),
      task.data && element("code", {}, task.data)));
  const stop = chart.entries.find(entry => entry.kind === "closed" && (entry.row ?? row) === row && entry.to > now);
  const booked = machine && stop && element("section", {className: "card booked"}, `Closed ${at(stop.from)} to ${at(stop.to)}: ${stop.note ?? stop.id}`);
  const state = machine?.trouble && ` ✕ ${machine.trouble}${machine.until ? ` until ${at(machine.until)}` : ""}${machine.reason ? `: ${machine.reason}` : ""}`;
  fill(byId("tablet"), element("h1", {}, name, element("span", {className: "down"}, state)),
    ...cards.length ? cards : [element("section", {className: "card"}, machine ? "Nothing to do." : "This line has no such machine.")], ...booked ? [booked] : []);
}
