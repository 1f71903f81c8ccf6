// Shows what a trial of `trial.js` found, before the change or after it.

function Effects({trial, isDone}) {
  const {change, own, slips, gains, running} = trial, would = isDone ? "" : "would ";
  const named = ids => ids.slice(0, 10).join(", ") + (ids.length > 10 ? ` and ${number(ids.length - 10)} more` : "");
  return h(Fragment, null,
    change.summary && h("p", {class: classes("note", isDone ? "good" : "plain")}, change.summary),
    own && h(OwnDate, {own, isDone}),
    !isDone && change.warning && h("p", {class: "note late"}, change.warning),
    running.length > 0 && h("p", {class: "note late"}, `Under way, and ${would}run on into the closed time: ${named(running)}.`),
    slips.length > 0 ? h(Slips, {trial, isDone}) : !isDone && own?.standing !== "rejected" && h("p", {id: "no-slips"}, "No other order would slip."),
    gains.length > 0 && h("p", null, `${counted(gains.length, "order")} ${isDone ? "got" : "would get"} an earlier date back: ${named(gains.map(one => one.id))}.`));
}

function OwnDate({own, isDone}) {
  const {due, period} = board.times, word = (isDone ? "It is " : "It would be ") + (own.promised ? "promised for" : "planned to end");
  const [tone, text] = {
    "on time": () => ["good", `On time. ${word} ${due(own.date)}.`],
    "late": () => ["late", `Late by ${spanBetween(own.deadline, own.date)}. ${word} ${due(own.date)}.`],
    "rejected": () => ["bad", `It cannot be on time, so this line does not take it. ${own.earliest ? `The earliest date is ${due(own.earliest)}.` : ""}`],
    "waiting": () => ["bad", "No date: no machine is known to come back."],
    "cancelled": () => ["plain", `${own.id} ${isDone ? "is" : "would be"} cancelled.`],
    "done": () => ["good", `${own.id} ${isDone ? "is" : "would be"} done.`],
  }[own.standing]();
  const isPlaced = own.start && ["on time", "late"].includes(own.standing);
  return h("div", {id: "own-date", class: `note ${tone}`}, h("p", {class: "verdict"}, text), h(Reason, own),
    isPlaced && h("p", {class: "soft"}, joined(`In the present plan: ${period(own.start, own.end)}`, own.parts > 1 ? `${own.parts} parts` : `on ${own.machine}`)));
}

function Slips({trial: {slips, before}, isDone}) {
  const {due} = board.times, shown = slips.slice(0, MOST_SLIPS_SHOWN);
  const row = slip => {
    const old = before.get(slip.id), was = old?.promised ?? old?.end;
    return h("tr", {key: slip.id},
      h("td", {class: "wide"}, h("b", null, slip.id), h(Fields, {fields: old?.fields, class: "inline"})),
      h("td", {class: "tight", "data-label": "Was"}, was && due(was)),
      h("td", {class: "tight", "data-label": "New date"}, h("b", null, slip.date ? due(slip.date) : "No date")),
      h("td", {class: "tight", "data-label": "Late by"}, slip.date > slip.deadline && h("span", {class: "toned late"}, spanBetween(slip.deadline, slip.date))));
  };
  return h("section", {id: "slips"},
    h("h3", {class: "toned late"}, `${counted(slips.length, "order")} ${isDone ? "slipped" : "would slip"}`),
    h(Table, {headings: ["Order", "Was", "New date", "Late by"]}, shown.map(row)),
    slips.length > shown.length && h("p", null, `And ${number(slips.length - shown.length)} more.`));
}
