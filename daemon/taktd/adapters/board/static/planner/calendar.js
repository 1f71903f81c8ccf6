// Maintenance, closed days and overtime.

addView({name: "calendar", title: "Calendar", place: 40, View() {
  const entries = useSnapshot(boardPath("chart")).value?.entries.filter(entry => entry.to > now()), {full, span} = board.times;
  const book = (label, kind) => h(Button, {class: "primary screen-only", onClick: () => openDialog(EntryDialog, {entry: {kind}})}, label);
  return h("section", {id: "calendar", class: "card stack"},
    h("div", {class: "row"}, h("h1", {class: "grow"}, "Calendar"), board.rights.plan && [book("Book maintenance", "closed"), book("Book overtime", "open")]),
    !board.rights.plan && h(ReadOnlyNote, {to: "book maintenance or overtime"}),
    entries?.length ? h(Table, {headings: ["What", "Machine", "From", "To", "Length", "Note", "Id", ""]},
      entries.map(entry => h("tr", {key: entry.id},
        h("td", {class: "wide tight"}, h("span", {class: classes("badge", entry.kind === "open" ? "good" : "booked")}, entryKind(entry))),
        h("td", {class: "of-machine", "data-label": "Machine"}, entry.machine ?? "The whole line"),
        h("td", {class: "tight", "data-label": "From"}, full(entry.from)), h("td", {class: "tight", "data-label": "To"}, full(entry.to)),
        h("td", {class: "tight", "data-label": "Length"}, span(entry.to - entry.from)),
        h("td", {class: "wide"}, entry.note), h("td", {class: "soft", "data-label": "Id"}, entry.id),
        h("td", {class: "screen-only"}, board.rights.plan && h(EntryActions, {entry})))))
      : h("p", {class: "empty"}, entries ? "Nothing is booked." : "Loading…"));
}});

const EntryActions = ({entry}) => h("div", {class: "row"},
  h(Button, {onClick: () => openDialog(EntryDialog, {entry})}, "Change"),
  h(Button, {onClick: () => openDialog(RemoveEntryDialog, {entry})}, "Remove"));

const describeEntry = entry => `${entryKind(entry)}${entry.machine ? ` on ${entry.machine}` : ""}, ${board.times.period(entry.from, entry.to)}.`;

function EntryDialog({entry}) {
  const {kind} = entry, what = kind === "open" ? "overtime" : "maintenance";
  const id = useMemo(() => entry.id ?? `${what}-${randomId(6)}`, []);
  function changeOf(form) {
    const body = {id, kind, from: timeTyped("From", form.from), to: timeTyped("To", form.to), machine: form.machine || null, note: form.note.trim() || null};
    if (body.to <= body.from) throw new Error("To must be after From.");
    if (body.to <= now()) throw new Error("That time is already over.");
    return {request: "calendar", body, summary: describeEntry(body), closes: kind === "closed" ? body : entry.id && entry};
  }
  // Maintenance is mostly of one machine, and closing the whole line should take a choice.
  const names = board.line.machines.map(machine => machine.name), chosen = entry.id || kind === "open" ? entry.machine ?? "" : names[0];
  return h(ChangeDialog, {title: `${entry.id ? "Change" : "Book"} ${what}`, confirmLabel: "Book it", doneLabel: "Booked", changeOf},
    h(Labelled, {label: "Machine"}, h("select", {name: "machine", autofocus: true},
      ["", ...names].map(name => h("option", {key: name, value: name, defaultSelected: name === chosen}, name || "The whole line")))),
    h("div", {class: "columns"},
      h(Labelled, {label: "From"}, h(TimeInput, {name: "from", required: true, time: entry.from})),
      h(Labelled, {label: "To"}, h(TimeInput, {name: "to", required: true, time: entry.to}))),
    h(Labelled, {label: "Note", hint: "optional"}, h("input", {name: "note", maxlength: 256, defaultValue: entry.note ?? ""})));
}

const RemoveEntryDialog = ({entry}) => h(ChangeDialog, {
  title: "Remove this booking?", confirmLabel: "Remove it", doneLabel: "Removed",
  changeOf: () => ({request: "calendar", body: {id: entry.id, remove: true}, summary: describeEntry(entry), closes: entry.kind === "open" && entry}),
});
