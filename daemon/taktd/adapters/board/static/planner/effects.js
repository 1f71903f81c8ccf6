// Shows what a trial of `trial.js` found, before the change or after it.

function Effects({trial, isDone}) {
  const {change, own, slips, gains, running} = trial, would = isDone ? "" : "would ";
  const named = ids => ids.slice(0, 10).join(", ") + (ids.length > 10 ? ` and ${number(ids.length - 10)} more` : "");
  return h(Fragment, null,
    change.summary && h("p", {class: classes("note", isDone ? "good" : "plain")}, change.summary),
    own && h(OwnDate, {own, isDone, isAsap: change.body.deadline === "asap"}),
    isVainRush(trial) && h("p", {class: "note late"}, "Even a rush cannot meet this deadline, so no other order gives way."),
    !isDone && change.warning && h("p", {class: "note late"}, change.warning),
    running.length > 0 && h("p", {class: "note late"}, `Under way, and ${would}run on into the closed time: ${named(running)}.`),
    slips.length > 0 ? h(Slips, {trial, isDone}) : !isDone && own?.standing !== "rejected" && h("p", {id: "no-slips"},
      `No ${own ? "other " : ""}order would ${givesPromises() ? "slip" : "become late"}.`),
    // With no promises, the line tells only of the orders that become late or on time.
    !givesPromises() && h("p", {class: "soft"}, "This line promises no dates. Orders that are already late may end later."),
    gains.length > 0 && h("p", null, `${counted(gains.length, "order")} ${isDone ? "got" : "would get"} an earlier date back: ${named(gains.map(one => one.id))}.`));
}

// As in the lists, where only a promise is rounded up.
const spellDate = date => givesPromises() ? board.times.due(date) : board.times.full(date);

function OwnDate({own, isDone, isAsap}) {
  const {due, period} = board.times, word = (isDone ? "It is " : "It would be ") + (own.promised ? "promised for" : "planned to end");
  const [tone, text] = {
    "on time": () => ["good", `${isAsap ? "" : "On time. "}${word} ${spellDate(own.date)}.`],
    "late": () => ["late", `Late by ${spanBetween(own.deadline, own.date)}. ${word} ${spellDate(own.date)}.`],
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
  const shown = slips.slice(0, MOST_SLIPS_SHOWN);
  const row = slip => {
    const old = before.get(slip.id), was = old?.promised ?? old?.end;
    return h("tr", {key: slip.id},
      h("td", {class: "wide"}, h("b", null, slip.id), h(Fields, {fields: old?.fields, class: "inline"})),
      h("td", {class: "tight", "data-label": "Was"}, was && spellDate(was)),
      h("td", {class: "tight", "data-label": "New date"}, h("b", null, slip.date ? spellDate(slip.date) : "No date"),
        was && slip.date > was && h("p", {class: "soft"}, `${spanBetween(was, slip.date)} later`)),
      h("td", {class: "tight", "data-label": "Late by"}, slip.date > slip.deadline && h("span", {class: "toned late"}, spanBetween(slip.deadline, slip.date))));
  };
  return h("section", {id: "slips"},
    h("h3", {class: "toned late"}, `${counted(slips.length, "order")} ${isDone ? "slipped" : "would slip"}`),
    h(Table, {headings: ["Order", "Was", "New date", "Late by"]}, shown.map(row)),
    slips.length > shown.length && h("p", null, `And ${number(slips.length - shown.length)} more.`));
}
