// The messages that taktd did not act on.

const seenKey = () => `seen:${board.line.name}`;
const hasUnseenRefusals = () => board.line.refused.at > (kept.get(seenKey()) ?? 0);

addView({name: "refused", title: "Refused", place: 80, View() {
  const {count, version, at} = board.line.refused, rows = useFetched(boardPath("refused"), `${version}/${count}`).value;
  const markSeen = () => { kept.set(seenKey(), at); redraw(); };
  const {brief} = board.times;
  return h("section", {id: "refused", class: "card stack"},
    h("div", {class: "row"}, h("h1", {class: "grow"}, "Refused messages"),
      count > 0 && h(Button, {class: "screen-only", isOff: !hasUnseenRefusals(), onClick: markSeen}, "Mark as seen")),
    h("p", {class: "soft"}, "What taktd did not act on in the last 24 hours, since it started: from the bus, from HTTP and from mapped inputs. Repeats share a row."),
    rows?.length ? h(Table, {headings: ["When", "Sent to", "Order", "Why", "Times"]},
      rows.map(row => h("tr", {key: [row.source, row.message, row.id].join()},
        h("td", {class: "tight", "data-label": "When"}, brief(row.at)),
        h("td", {class: "source", "data-label": "Sent to"}, row.source), h("td", {class: "of-id", "data-label": "Order"}, row.id),
        h("td", {class: "wide"}, row.message, " ", h("span", {class: "badge plain"}, row.code)),
        h("td", {class: "tight", "data-label": "Times"}, number(row.times), row.times > 1 && h("small", null, ` since ${brief(row.first)}`)))))
      : h("p", {class: "empty"}, rows ? "Nothing was refused." : "Loading…"));
}});
