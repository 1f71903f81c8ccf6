// One word for one thing, wherever the page says it.

const number = count => count.toLocaleString("en");
const counted = (count, noun) => `${number(count)} ${noun}${count === 1 ? "" : "s"}`;
const capital = text => text[0].toUpperCase() + text.slice(1);
const sentence = text => capital(text) + (/[.?!…]$/.test(text) ? "" : ".");
const joined = (...words) => words.filter(Boolean).join(" · ");

// The protocol's statuses, as the board calls them.
const standingOf = status => ({promised: "on time", planned: "on time", deferred: "late"})[status] ?? status;

const givesPromises = () => ["defer", "reject"].includes(board.line.policy);

// The lists of `orders.py`, each with what it holds.
const LISTS = {
  "open": {title: "Open orders", holds: "Every order that is still to be finished."},
  "late": {title: "Late", holds: "These have a date that is after their deadline.", tone: "late"},
  "at-risk": {title: "At risk", holds: "Delays have used up more than half of the margin before their promised dates.", tone: "at-risk"},
  "changed": {title: "Dates changed", holds: "These no longer have the date that was first promised.", tone: "late"},
  "waiting": {title: "Waiting", holds: "These have no date, because no machine that can run them is known to come back.", tone: "bad"},
  "ended": {title: "Recently ended", holds: "The latest orders that were done, cancelled or rejected."},
};

const CAUSES = {
  amend: "amended", breakdown: "a machine stopped", overrun: "work ran late", outage: "taktd was away",
  reconfigured: "new configuration", calendar: "the calendar changed", displaced: "a rush order",
  restored: "room appeared", replanned: "the plan changed",
};

const entryKind = ({kind, machine}) => kind === "open" ? "Overtime" : machine ? "Maintenance" : "Line closed";

// Amendments can use up numbers, so a part's number may be above the count.
const partLabel = ({part, parts}) => part && parts !== 1 && `part ${part}${part <= parts ? ` of ${parts}` : ""}`;
const amountOf = (quantity, unit = board.line?.unit) => unit ? `${number(quantity)} ${unit}` : counted(quantity, "piece");
const fillOf = (quantity, capacity, unit) => `${number(quantity)} of ${amountOf(capacity, unit)}`;
const partAndPieces = task => [
  partLabel(task), task.capacity ? fillOf(task.pieces, task.capacity) : task.pieces && amountOf(task.pieces), task.recipe && `recipe ${task.recipe}`,
].filter(Boolean).join(", ");

const WAIT_LIMITS = {max_wait: "it has then waited as long as it may", promise: "a promise needs it then", closing: "the machine closes soon after"};
const waitingFor = load => `Waiting for ${amountOf(load.lacks)} more, until ${board.times.brief(load.start)}: ${WAIT_LIMITS[load.waits]}.`;

// By how much one date is after another, as both are shown.
function spanBetween(early, late) {
  const {roundUp, span} = board.times;
  return span(roundUp(late) - roundUp(early) || late - early);
}
